"""The set-up form and the options."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import probatio
from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult, OptionsFlowWithReload
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import selector

from operators.errors import InputError
from operators.events import MAX_NAME
from operators.windowing.device import MAX_SOURCES
from streams.home_assistant.follower import CURSORS
from streams.store.database import FILE_NAME
from streams.store.store import Store

from .const import DOMAIN, data_folder
from .issues import describe
from .options import ENTITY_LISTS, Member, Options
from .survey import Survey

_DOMAINS = {
    "for_sleep": ["binary_sensor", "event", "input_boolean", "input_number", "sensor", "switch"],
    "against_sleep": ["binary_sensor", "input_boolean", "light", "media_player", "remote", "switch"],
    "last_night": ["calendar", "input_select", "sensor"],
}


class SetUp(ConfigFlow, domain=DOMAIN):
    # Of the stored entry; see `options.py`. A change needs `async_migrate_entry`.
    VERSION = 1
    MINOR_VERSION = 1

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        survey, errors = Survey(self.hass), {}
        try:
            stored = await self.hass.async_add_executor_job(_stored_people, data_folder(self.hass))
        except InputError as error:
            words = describe(self.hass, error)
            return self.async_abort(reason="unreadable_data", description_placeholders=words)
        if not survey.candidates():
            return self.async_abort(reason="nobody")
        if user_input is not None:
            if user_input["people"]:
                options = _with_people(survey, Options(), user_input["people"], stored)
                _act_on_consent(survey, options, user_input)
                return self.async_create_entry(title=DOMAIN, data={}, options=options.stored())
            errors["people"] = "tick_someone"
        ticked = [follows for follows in survey.candidates() if survey.matched(follows)]
        return self.async_show_form(
            step_id="user", data_schema=_people_form(survey, Options(), ticked), errors=errors
        )

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> "Configure":
        return Configure()


class Configure(OptionsFlowWithReload):
    _user: str
    _unconfirmed: tuple[Options, dict[str, Any]]

    @property
    def _options(self) -> Options:
        with suppress(probatio.Invalid):
            return Options.read(self.config_entry.options)
        return Options()  # so that unreadable options can be replaced

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if not self._options.people:
            return await self.async_step_people()
        return self.async_show_menu(step_id="init", menu_options=["people", "choose"])

    async def async_step_people(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        survey, before = Survey(self.hass), self._options
        if user_input is None:
            ticked = [member.follows for member in before.people.values()]
            return self.async_show_form(step_id="people", data_schema=_people_form(survey, before, ticked))
        stored: Mapping[str, list[str]] = {}
        with suppress(InputError):  # the set-up that follows reports it
            stored = await self.hass.async_add_executor_job(_stored_people, data_folder(self.hass))
        self._unconfirmed = _with_people(survey, before, user_input["people"], stored), user_input
        return await self.async_step_erase()

    async def async_step_erase(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        survey, (options, answers) = Survey(self.hass), self._unconfirmed
        gone = [
            survey.resident(*one).title
            for one in self._options.people.items()
            if one[0] not in options.people
        ]
        if gone and user_input is None:
            words = {"people": ", ".join(gone)}
            return self.async_show_form(
                step_id="erase", data_schema=probatio.Schema({}), description_placeholders=words
            )
        _act_on_consent(survey, options, answers)
        return self.async_create_entry(data=options.stored())

    async def async_step_choose(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        survey, people = Survey(self.hass), self._options.people
        if user_input is None and len(people) > 1:
            titles = {user: survey.resident(user, member).title for user, member in people.items()}
            form = probatio.Schema({probatio.Required("person"): _choice(titles, multiple=False)})
            return self.async_show_form(step_id="choose", data_schema=form)
        self._user = user_input["person"] if user_input else next(iter(people))
        return await self.async_step_person()

    async def async_step_person(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        survey, options, errors = Survey(self.hass), self._options, {}
        resident = survey.resident(self._user, options.people[self._user])
        if user_input is not None:
            member = _as_answered(survey, resident.member, user_input)
            if not (errors := _faults(self.hass, member)):
                return self.async_create_entry(data=options.with_members({self._user: member}).stored())
        phones = _choice({handset.phone.tracker: handset.title for handset in survey.handsets})
        form = {probatio.Optional("phones"): phones} | {
            probatio.Optional(name): selector.EntitySelector(
                selector.EntitySelectorConfig(multiple=True, filter={"domain": domains})
            )
            for name, domains in _DOMAINS.items()
        }
        now = {name: getattr(resident.member, name) for name in ENTITY_LISTS}
        now["phones"] = [handset.phone.tracker for handset in resident.handsets]
        return self.async_show_form(
            step_id="person",
            data_schema=self.add_suggested_values_to_schema(probatio.Schema(form), user_input or now),
            description_placeholders={"person": resident.title, "most": str(MAX_SOURCES)},
            errors=errors,
        )


def _choice(labels: Mapping[str, str], multiple: bool = True) -> selector.SelectSelector:
    options = [selector.SelectOptionDict(value=value, label=label) for value, label in labels.items()]
    return selector.SelectSelector(
        selector.SelectSelectorConfig(
            options=options, multiple=multiple, mode=selector.SelectSelectorMode.LIST
        )
    )


def _people_form(survey: Survey, options: Options, ticked: list[str]) -> probatio.Schema:
    members = {follows: Member(follows) for follows in survey.candidates()}
    members |= {member.follows: member for member in options.people.values()}
    labels = {}
    for follows, member in members.items():
        resident = survey.resident(follows, member)
        phones = ", ".join(one.title for one in resident.handsets if one.phone.tracker != follows)
        labels[follows] = f"{resident.title} ({phones})" if phones else resident.title
    return probatio.Schema(
        {
            probatio.Optional("people", default=ticked): _choice(labels),
            probatio.Optional("switch_on_sensors", default=False): selector.BooleanSelector(),
        }
    )


def _with_people(
    survey: Survey, before: Options, ticked: list[str], stored: Mapping[str, list[str]]
) -> Options:
    options = before.without(user for user, member in before.people.items() if member.follows not in ticked)
    for follows in ticked:
        if all(member.follows != follows for member in options.people.values()):
            read = survey.resident(follows, Member(follows)).bindings.keys()
            # Data that is here already, as from `serve`, may be under another name.
            names = [user for user, entities in stored.items() if read & set(entities)]
            names += [follows.partition(".")[2][:MAX_NAME], follows.replace(".", "_")[:MAX_NAME]]
            user = next(name for name in names if name not in options.people)
            options = options.with_members({user: Member(follows)})
    return options


def _act_on_consent(survey: Survey, options: Options, answers: Mapping[str, Any]) -> None:
    """Once only: a sensor that its owner switches off again stays off."""
    if answers["switch_on_sensors"]:
        residents = [survey.resident(user, member) for user, member in options.people.items()]
        survey.switch_on_sensors(handset.phone.tracker for one in residents for handset in one.handsets)


def _as_answered(survey: Survey, member: Member, answers: Mapping[str, Any]) -> Member:
    phones, matched = set(answers.get("phones", ())), set(survey.matched(member.follows))
    lists = {name: answers.get(name, []) for name in ENTITY_LISTS}
    return replace(
        member, added_phones=sorted(phones - matched), removed_phones=sorted(matched - phones), **lists
    )


def _faults(hass: HomeAssistant, member: Member) -> dict[str, str]:
    faults, seen = {}, set()
    for name in ENTITY_LISTS:
        for entity_id in getattr(member, name):
            entity = er.async_get(hass).async_get(entity_id)
            if entity is not None and entity.platform == DOMAIN:
                faults[name] = "own_entity"
            elif entity_id in seen:
                faults[name] = "listed_twice"
            seen.add(entity_id)
    if len(member.for_sleep) + len(member.against_sleep) > MAX_SOURCES:
        faults["base"] = "too_many_hints"
    return faults


def _stored_people(folder: Path) -> dict[str, list[str]]:
    """For each user in the data folder, the entities that were last read for them. Raises `InputError`."""
    if not (folder / FILE_NAME).exists():
        return {}
    with closing(Store(folder, create=False, read_only=True)) as store:
        cursors = store.notes.under(f"{CURSORS}/")
    return {key.partition("/")[2]: cursor["entities"] for key, cursor in cursors.items()}

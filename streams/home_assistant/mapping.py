"""Deciding which of Home Assistant's entities say what about whom."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from operators.errors import EventError, InputError
from operators.events import MAX_NAME, check_user
from streams.adapters import companion
from streams.adapters.home_assistant import Binding, State
from streams.adapters.home_assistant_extras import AWAKE_HINT, KINDS
from streams.home_assistant.phones import Phone, is_phone

HOUSE = "home_assistant"
"""The device of readings that are not a phone's, so that they do not make a dead phone look alive."""

_IGNORE = "ignore"
_OF_THE_HOUSE = ("hint", AWAKE_HINT, "home", "label")
_ADDING_UP = ("hint", AWAKE_HINT, "app", "label")
_FORMS = "write PHONE=NAME, person.ID=NAME, ENTITY=NAME:SENSOR, or any of these with =ignore"


@dataclass(frozen=True)
class Overrides:
    """What the user said. None means ignore."""

    owners: Mapping[str, str | None] = field(default_factory=dict)
    """The user for a phone or a person entity."""
    entities: Mapping[str, tuple[str, str] | None] = field(default_factory=dict)
    """The user and sensor for an entity."""


def parse_overrides(rules: Iterable[str]) -> Overrides:
    """
    >>> parse_overrides(["pixel_8=ann", "binary_sensor.bed=ann:hint"])
    Overrides(owners={'pixel_8': 'ann'}, entities={'binary_sensor.bed': ('ann', 'hint')})
    """
    owners: dict[str, str | None] = {}
    entities: dict[str, tuple[str, str] | None] = {}
    for rule in rules:
        key, _, target = (part.strip() for part in rule.partition("="))
        user, colon, sensor = target.rpartition(":")
        try:
            if not re.fullmatch(r"[a-z0-9_]+(\.[a-z0-9_]+)?", key) or not target:
                raise InputError(f"{_FORMS}; PHONE is the part after device_tracker.")
            if "." not in key or (key.startswith("person.") and not colon):
                owners[key] = None if target == _IGNORE else check_user(target)
            elif target == _IGNORE:
                entities[key] = None
            elif colon and sensor in KINDS:
                entities[key] = (check_user(user), sensor)
            else:
                raise InputError(f"an entity needs NAME:SENSOR, where SENSOR is one of {', '.join(KINDS)}")
        except (InputError, EventError) as error:
            raise InputError(f"--home-assistant-map {rule!r}: {error}") from None
    return Overrides(owners, entities)


@dataclass
class Plan:
    bindings: dict[str, Binding] = field(default_factory=dict)
    phones: dict[str, list[Phone]] = field(default_factory=dict)
    """By user."""
    remarks: list[str] = field(default_factory=list)

    def by_user(self) -> dict[str, dict[str, Binding]]:
        users: dict[str, dict[str, Binding]] = defaultdict(dict)
        for entity_id, binding in sorted(self.bindings.items()):
            users[binding.user][entity_id] = binding
        return dict(users)


def make_plan(phones: Iterable[Phone], states: Mapping[str, State], overrides: Overrides) -> Plan:
    """Give each phone to the person it tracks, or else make it a user of its own name."""
    plan = Plan()
    phones = sorted(phones, key=lambda phone: phone.name)
    for phone in phones:
        person = _person_tracked_by(phone, states)
        if phone.name in overrides.owners:
            user = overrides.owners[phone.name]
        elif not is_phone(phone):
            user = None
            plan.remarks.append(
                f"{phone.name} ({phone.model}) does not seem to be a phone; "
                f"to use it anyway, add --home-assistant-map {phone.name}=NAME"
            )
        else:
            user = phone.name if person is None else _user_of(person, overrides)
        if user is not None:
            # A phone given to someone else no longer says where its account's owner is.
            is_theirs = person is not None and _user_of(person, overrides) == user
            _add_phone(
                plan, phone, user, person if person and is_theirs else phone.tracker, states, overrides
            )
    for entity_id, target in overrides.entities.items():
        if target is not None:
            _add_entity(plan, entity_id, *target, overrides)

    known = states.keys() | {phone.name for phone in phones}
    plan.remarks += [
        f"--home-assistant-map names {key}, which Home Assistant does not have"
        for key, target in (*overrides.owners.items(), *overrides.entities.items())
        if key not in known and target is not None
    ]
    return plan


def _person_tracked_by(phone: Phone, states: Mapping[str, State]) -> str | None:
    for entity_id in sorted(entity_id for entity_id in states if entity_id.startswith("person.")):
        trackers = states[entity_id].attributes.get("device_trackers")
        if isinstance(trackers, list) and phone.tracker in trackers:
            return entity_id
    return None


def _user_of(person: str, overrides: Overrides) -> str | None:
    return overrides.owners.get(person, person.removeprefix("person.")[:MAX_NAME])


def _add_phone(
    plan: Plan,
    phone: Phone,
    user: str,
    whereabouts: str,
    states: Mapping[str, State],
    overrides: Overrides,
) -> None:
    plan.phones.setdefault(user, []).append(phone)
    allowed = [candidate for candidate in phone.candidates if candidate[0] not in overrides.entities]
    for entity_id, sensor in companion.best_entities(allowed).items():
        plan.bindings[entity_id] = Binding(user, phone.name, sensor)
    home = Binding(user, HOUSE, "home")
    usable = whereabouts in states and whereabouts not in overrides.entities
    if usable and home not in plan.bindings.values():
        plan.bindings[whereabouts] = home


def _add_entity(plan: Plan, entity_id: str, user: str, sensor: str, overrides: Overrides) -> None:
    """Hints, apps and labels add up. Any other entity replaces the one that was found for its sensor."""
    phones = plan.phones.get(user)
    binding = Binding(user, phones[0].name if phones and sensor not in _OF_THE_HOUSE else HOUSE, sensor)
    if sensor not in _ADDING_UP:
        for found in [found for found, bound in plan.bindings.items() if bound == binding]:
            if found not in overrides.entities:
                del plan.bindings[found]
    plan.bindings[entity_id] = binding

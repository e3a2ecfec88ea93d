"""What the household chose in the forms, as the config entry stores it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import probatio
from homeassistant.helpers import config_validation as cv

from operators.events import MAX_NAME

ENTITY_LISTS = ("for_sleep", "against_sleep", "last_night")
_PHONE_LISTS = ("added_phones", "removed_phones")

_USER = probatio.All(str, probatio.Length(min=1, max=MAX_NAME))
_MEMBER: dict[probatio.Marker, object] = {
    probatio.Required("follows"): cv.entity_domain(["person", "device_tracker"]),
    **{probatio.Optional(name): [cv.entity_id] for name in (*ENTITY_LISTS, *_PHONE_LISTS)},
}
_SCHEMA = probatio.Schema(
    {probatio.Required("people"): {_USER: _MEMBER}, probatio.Optional("erase"): [_USER]}
)


@dataclass(frozen=True)
class Member:
    """Someone who is ticked. `follows` is their person entity, or the tracker of a phone that is nobody's.

    Phones are named by their trackers. Only departures from Home Assistant's own matching are kept, so that
    a new phone needs no visit to the options.
    """

    follows: str
    added_phones: list[str] = field(default_factory=list)
    removed_phones: list[str] = field(default_factory=list)
    for_sleep: list[str] = field(default_factory=list)
    against_sleep: list[str] = field(default_factory=list)
    last_night: list[str] = field(default_factory=list)

    def renamed(self, old: str, new: str) -> "Member":
        lists: dict[str, Any] = {
            name: [new if entity_id == old else entity_id for entity_id in getattr(self, name)]
            for name in (*ENTITY_LISTS, *_PHONE_LISTS)
        }
        return replace(self, follows=new if self.follows == old else self.follows, **lists)


@dataclass(frozen=True)
class Options:
    """`people` are by the name that their data is stored under.

    `erase` lists those whose data is still to be erased. The next set-up does that, so no crash can stop it.
    """

    people: Mapping[str, Member] = field(default_factory=dict)
    erase: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "Options":
        """Raises `probatio.Invalid`."""
        checked = _SCHEMA(dict(stored))
        people = {user: Member(**member) for user, member in checked["people"].items()}
        return cls(people, checked.get("erase", []))

    def stored(self) -> dict[str, Any]:
        return {"people": {user: asdict(member) for user, member in self.people.items()}, "erase": self.erase}

    def with_members(self, members: Mapping[str, Member]) -> "Options":
        return replace(self, people={**self.people, **members})

    def without(self, users: Iterable[str]) -> "Options":
        gone = set(users)
        people = {user: member for user, member in self.people.items() if user not in gone}
        return Options(people, sorted(gone.union(self.erase)))

    def renamed(self, old: str, new: str) -> "Options":
        return self.with_members({user: member.renamed(old, new) for user, member in self.people.items()})

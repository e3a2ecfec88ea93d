"""The population prior."""

from __future__ import annotations

from dataclasses import dataclass

from operators.types import Json


@dataclass(frozen=True)
class Prior:
    @classmethod
    def from_json(cls, content: Json) -> Prior:
        return cls()

    @classmethod
    def shipped(cls) -> Prior:
        return cls()

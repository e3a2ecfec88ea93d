"""The settings that change what the pipeline decides."""

from dataclasses import dataclass

from operators.errors import InputError
from operators.types import Json


@dataclass(frozen=True, kw_only=True)
class Config:
    """`prior` is the content of a file written by `sleepstream train`; None means the shipped one."""

    model: str = "default"
    prior: Json | None = None
    wake_after_s: float = 90

    def __post_init__(self) -> None:
        if not 30 <= self.wake_after_s <= 600:
            raise InputError(f"--wake-after {self.wake_after_s:g} is out of range; give 30 to 600 seconds")

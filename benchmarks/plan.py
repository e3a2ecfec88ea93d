"""How big a run is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """`scale` below 1 shrinks the people and the days, to try the harness; its figures mean little."""

    repeats: int = 3
    scale: float = 1.0
    seed: int = 0

    def people(self, full: int) -> int:
        return max(4, round(full * self.scale))

    def days(self, full: int) -> int:
        return max(1, round(full * min(1.0, self.scale)))

"""Components of the Pittsburgh Sleep Quality Index (Buysse et al., 1989), each 0 (best) to 3."""

POOR_ABOVE = 5


def latency_score(minutes: float) -> int:
    return (minutes > 15) + (minutes > 30) + (minutes > 60)


def duration_score(hours: float) -> int:
    return (hours < 7) + (hours < 6) + (hours < 5)


def efficiency_score(efficiency: float) -> int:
    return (efficiency < 0.85) + (efficiency < 0.75) + (efficiency < 0.65)

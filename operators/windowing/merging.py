"""Combining features: across a user's devices, and with readings that came late."""

from operators.types import Features, Json

# Levels whose scale belongs to the device. Stage two ranks them before it merges them.
RANKED = ("motion", "sound", "brightness")

# A sign of life on one device is not undone by a second device lying still.
_SIGNS = frozenset(
    {"motion_max", "sound_max", "tilt", "movements", "handled", "touches", "use", "glances", "busy"}
    | {"steps", "walking", "vehicle", "travel", "alarm_rang", "alarm_ahead", "coverage"}
)
_HIGHEST = _SIGNS | {"motion", "motion_spread", "sound", "sound_spread", "screen", "dnd", "home"}


def merged(summaries: dict[str, Features]) -> Json:
    """A message's `features` and `levels`, from each device's features."""
    levels = {
        device: {name: round(features[name], 4) for name in RANKED if name in features}
        for device, features in summaries.items()
    }
    if len(summaries) == 1:
        [combined] = summaries.values()
    else:
        values: dict[str, list[float]] = {}
        for features in summaries.values():
            for name, value in features.items():
                values.setdefault(name, []).append(value)
        combined = {
            name: max(all_) if name in _HIGHEST else sum(all_) / len(all_) for name, all_ in values.items()
        }
    return {
        "features": {name: round(value, 4) for name, value in combined.items()},
        "levels": {device: named for device, named in levels.items() if named},
    }


def amended(old: Features, late: Features, known: Features) -> Features:
    """`known` is the share of the window that each late held value speaks for."""
    features = dict(old)
    late_coverage, old_coverage = late.get("coverage", 0), old.get("coverage", 0)
    for name, value in late.items():
        if name not in old:
            features[name] = value
        elif name in ("coverage", "movements"):
            features[name] = min(old[name] + value, 1 if name == "coverage" else 10)
        elif name in _SIGNS:
            features[name] = max(old[name], value)
        else:
            sampled = name.startswith(("motion", "sound")) and late_coverage
            share = late_coverage / (late_coverage + old_coverage) if sampled else known.get(name, 1)
            features[name] += share * (value - old[name])
    return features

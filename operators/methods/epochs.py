"""Acceleration in 15-second epochs, from raw samples or from `motion` summaries."""

import math
from typing import NamedTuple

import numpy as np

from operators.clock import MINUTE_S, WINDOW_S
from operators.events.kinds import SampleArray, SensorReading
from operators.methods.recorder import Recorder
from operators.types import Floats

EPOCH_S = 15
EPOCHS_A_MINUTE = MINUTE_S // EPOCH_S
EPOCHS_A_WINDOW = WINDOW_S // EPOCH_S
FEWEST_SAMPLES = 3
SUMMARY_SAMPLES = 50 * EPOCH_S  # a `motion` reading stands for an epoch at 50 Hz


class Epochs(NamedTuple):
    """One value for each epoch of a window, NaN where nothing was sampled."""

    activity: Floats  # standard deviation of the magnitude, m/s²
    mean_square: Floats  # of the acceleration less gravity, (m/s²)²
    samples: Floats


def record_acceleration(recorder: Recorder, event: SensorReading) -> None:
    if event.sensor == "motion":
        recorder.average("motion", event.ts, event.value**2, EPOCH_S)
    elif event.sensor == "accelerometer":
        series = "raw:" + event.device  # each device has its own direction of gravity
        if event.detail is None:
            x, y, z = event.value
            square = x * x + y * y + z * z
            recorder.accumulate(series, int(event.ts // EPOCH_S), [1.0, x, y, z, square, math.sqrt(square)])
        else:
            squares = np.square(event.value).sum(axis=0)
            terms = np.vstack((np.ones_like(squares), event.value, squares, np.sqrt(squares)))
            recorder.accumulate_samples(series, sample_times(event) // EPOCH_S, terms)


def sample_times(event: SampleArray) -> Floats:
    times: Floats = event.ts + np.arange(event.value.shape[1]) / event.detail
    return times


def take_epochs(recorder: Recorder, start: int) -> Epochs:
    """Gravity is each epoch's mean vector, as in Mizell's method. Of two devices, the livelier counts."""
    mean_square = recorder.take_averages("motion", start, EPOCH_S)
    variance, samples = mean_square, np.where(np.isnan(mean_square), np.nan, SUMMARY_SAMPLES)
    for series in recorder.series_named("raw:"):
        sums = recorder.take_sums(series, start, EPOCH_S, 6)
        count = np.where(sums[:, 0] >= FEWEST_SAMPLES, sums[:, 0], np.nan)
        _, x, y, z, square, magnitude = sums.T / count
        dynamic = np.maximum(square - x * x - y * y - z * z, 0)
        samples = np.where(np.isnan(mean_square) | (dynamic > mean_square), count, samples)
        mean_square = np.fmax(mean_square, dynamic)
        variance = np.fmax(variance, np.maximum(square - magnitude * magnitude, 0))
    return Epochs(np.sqrt(variance), mean_square, samples)

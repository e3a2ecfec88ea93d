"""Reading the frozen samples, and the facts by which each is known to be whole."""

import lzma
from pathlib import Path

import orjson

from operators.config import Config
from operators.pipeline import Pipeline

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*"))


def read(release, name):
    return orjson.loads(lzma.decompress((release / f"{name}.json.xz").read_bytes()))


def restored(model, snapshots, prior=None):
    pipeline = Pipeline(Config(model=model, prior=prior))
    pipeline.windowing.restore("ann", snapshots["windowing"].encode())
    pipeline.detection.restore("ann", snapshots["detection"].encode())
    return pipeline


def facts_of(detector):
    """When the code's insides change, change how these are found, and never what they are."""
    history, method = detector.history, detector.model
    rows = range(len(history.rows))
    return {
        "state": detector.state,
        "zone": detector.zone,
        "belief": detector.default.belief,
        "weights": dict(detector.default.classifier.personal.weights),
        "body_clock": detector.default.rhythm.shift,
        "windows": len(history.made(rows)),
        "windows_labelled_asleep": int((history.column("label", rows) == 1).sum()),
        "method_examples": method and len(method.memory.examples()[0]),
        "method_is_fitted": method and method.personal is not None,
    }


def records(outputs, kind):
    return [output.record for output in outputs if output.kind == kind]

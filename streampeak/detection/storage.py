"""The model file: an .npz of plain arrays, with the other settings as JSON in `settings`."""

import io
import json
import math
import re
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streampeak.detection.candidates import VIEWS
from streampeak.detection.classifiers import KINDS, SCALE, Classifier
from streampeak.detection.features import FEATURE_COUNT
from streampeak.detection.model import BlinkModel, GazeModel, Model, TraceModel
from streampeak.detection.scanner import Search, in_ticks
from streampeak.errors import InputError
from streampeak.events import GESTURES
from streampeak.paths import write_atomically

FORMAT_VERSION = 1
MOST_BYTES = 64 * 2**20  # Unpacked. A usual model is 100 kB.
VERDICTS = ("good", "marginal", "poor", "uncalibrated")
NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<>|][fiuU]\d+)', 'fortran_order': (True|False), 'shape': \(([\d, ]*)\), \} *\n",
    re.DOTALL,
)


def save(model: Model, path: Path) -> None:
    arrays: dict[str, np.ndarray] = {}

    def flatten(part: Any, prefix: str) -> dict[str, Any]:
        settings = {}
        for name, value in ((item.name, getattr(part, item.name)) for item in fields(part)):
            if isinstance(value, np.ndarray):
                arrays[prefix + name] = value
            else:
                settings[name] = flatten(value, f"{prefix}{name}.") if is_dataclass(value) else value
        return settings

    arrays["settings"] = np.array(json.dumps(flatten(model, "")))
    arrays["format_version"] = np.array(FORMAT_VERSION)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:  # Undated, so a seed repeats exactly.
                np.lib.format.write_array(member, array, allow_pickle=False)
    write_atomically(path, content.getvalue())


def load(path: Path) -> Model:
    if not path.is_file():
        raise InputError(f"There is no model file {path}. Make one with `streampeak calibrate`.")
    try:
        arrays = _read_arrays(path)
        version = int(arrays["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} was saved by a newer streampeak (format {version}; this one reads {FORMAT_VERSION}). "
                "Upgrade streampeak, or calibrate again."
            )
        settings = json.loads(str(arrays["settings"]))
        _check(version >= 1 and settings["verdict"] in VERDICTS and (settings["blink"] or settings["gaze"]))
        blink = settings["blink"] and _blink(_trace(settings["blink"], arrays, "blink"))
        gaze = settings["gaze"] and _gaze(_trace(settings["gaze"], arrays, "gaze"), arrays)
        _check(set(settings["tested"]) <= set(GESTURES))
        return Model(blink or None, gaze or None, settings["verdict"], tuple(settings["tested"]))
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:  # zipfile, zlib, numpy and json each have their own ways to fail.
        raise InputError(f"{path} is damaged or is not a streampeak model. Restore it, or calibrate again.") from error


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(f"{path} unpacks to more than {MOST_BYTES >> 20} MB, so it is not a streampeak model.")
        return {name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()}


def _array(npy: bytes) -> np.ndarray:
    """NumPy's reader parses the header with `ast`, which is not thread-safe in Python 3.11.7 (CPython gh-106905)."""
    header = NPY_HEADER.match(npy)
    if header is None:
        raise ValueError("not a plain array")
    dtype, fortran_order, sizes = header.groups()
    shape = [int(size) for size in re.findall(rb"\d+", sizes)]
    values = np.frombuffer(npy[header.end() :], dtype.decode())
    return values.reshape(shape, order="F" if fortran_order == b"True" else "C")


def _check(condition: object) -> None:
    """The kernels index without bounds checks, so nothing reaches them unchecked."""
    if not condition:
        raise ValueError("a value is out of range")


def _floats(value: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.array(value, dtype=np.float64, order="C")
    _check(array.shape == shape and np.isfinite(array).all())
    return array


def _trace(settings: dict[str, Any], arrays: dict[str, np.ndarray], role: str) -> dict[str, Any]:
    part = {name.rpartition(".")[2]: array for name, array in arrays.items() if name.startswith(f"{role}.classifier.")}
    columns, units = part["columns"].astype(np.int64, casting="safe"), part["biases"].size
    _check(columns.ndim == 1 and columns.size and units and columns.min() >= 0 and columns.max() < FEATURE_COUNT)
    classifier = Classifier(
        settings["classifier"]["kind"],
        columns,
        _floats(part["scaling"], (SCALE + 1, FEATURE_COUNT)),
        _floats(part["weights"], (columns.size, units)),
        _floats(part["biases"], (units,)),
        _floats(part["output"], (units + 1,)),
    )
    search = Search(
        **settings["search"] | {"waits_s": tuple(_floats(settings["search"]["waits_s"], (VIEWS,)).tolist())}
    )
    waits = [in_ticks(wait_s) for wait_s in search.waits_s]
    _check(classifier.kind in KINDS and (classifier.scaling[SCALE] > 0).all())
    _check(waits == sorted(set(waits)) and waits[0] >= 2 and search.waits_s[-1] <= 0.6 and 0 < search.gate < 1e6)
    _check(0 <= search.least_uv < math.inf)
    _check(isinstance(settings["channel"], str) and settings["polarity"] in (1, -1))
    confidence = tuple(_floats(settings["confidence"], (2,)).tolist())
    return settings | {"classifier": classifier, "search": search, "confidence": confidence}


def _positive(model: TraceModel, *names: str) -> None:
    _check(all(0 < getattr(model, name) < math.inf for name in names))


def _blink(settings: dict[str, Any]) -> BlinkModel:
    settings["pair_gap_s"] = tuple(_floats(settings["pair_gap_s"], (2,)).tolist())
    model = BlinkModel(**settings)
    _check(1 <= model.search.smooth_hz <= 40 and model.search.window_s == 0 and abs(model.closure_kept) <= 1)
    _positive(model, "size", "pair_ratio", "pair_pause_s", "closure_ratio")
    _check(0 <= model.pair_confidence <= 1)
    return model


def _gaze(settings: dict[str, Any], arrays: dict[str, np.ndarray]) -> GazeModel:
    model = GazeModel(**settings, return_shape=_floats(arrays["gaze.return_shape"], (2, FEATURE_COUNT + 1)))
    _check(0 < model.search.window_s <= 0.2 and model.lifting_sign in (1, -1))
    _check(0 <= model.look_uv < math.inf and 0 <= model.look_size < math.inf)
    _positive(model, "hold_s", "return_ratio", "first_share")
    return model

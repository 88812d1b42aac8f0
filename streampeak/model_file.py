"""The model file: an .npz of plain arrays, with the other settings as JSON in `settings`."""

import io
import json
import logging
import math
import re
import zipfile
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from streampeak.detection.candidates import MOST_VIEWS
from streampeak.detection.classifiers import KINDS, SCALE, Classifier
from streampeak.detection.context import FEATURE_COUNT, GROUPS, OUTCOME_COUNT, TRAIT_COUNT, TRAITS
from streampeak.detection.filters import MOST_COLUMNS
from streampeak.detection.memory import NEAR_OTHER
from streampeak.detection.model import BlinkModel, Model, TraceModel
from streampeak.detection.networks import LAYERS, MOST_UNITS, PRIOR_LAYERS, Network
from streampeak.detection.scanner import Search, in_ticks
from streampeak.errors import InputError
from streampeak.events import GESTURES
from streampeak.paths import write_atomically

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
MOST_BYTES = 64 * 2**20  # Unpacked. A usual model is 400 kB.
FORMAT_1_STEP_SHARE = 0.6  # Of a closure's height, in the step that makes its candidate.
FORMAT_1_GLANCE = 0.5  # Of a look. It ignored smaller edges.
VERDICTS = ("good", "marginal", "poor", "uncalibrated")
NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<>|][fiuU]\d+)', 'fortran_order': (True|False), 'shape': \(([\d, ]*)\), \} *\n",
    re.DOTALL,
)


def save(model: Model, path: Path) -> None:
    arrays: dict[str, np.ndarray] = {}

    def flatten(part: Any, prefix: str) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for name, value in ((item.name, getattr(part, item.name)) for item in fields(part)):
            if isinstance(value, np.ndarray):
                arrays[prefix + name] = value
            elif name == "layers":
                arrays.update({f"{prefix}{name}.{number}": layer for number, layer in enumerate(value)})
                settings[name] = len(value)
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
        blink, gaze = (
            settings[role] and (_migrated if version == 1 else _trace)(settings[role], arrays, role)
            for role in ("blink", "gaze")
        )
        _check(set(settings["tested"]) <= set(GESTURES))
        model = Model(
            _blink(blink) if blink else None,
            _gaze(gaze) if gaze else None,
            settings["verdict"],
            tuple(settings["tested"]),
        )
        if version == 1:
            _suggest_calibrating(path.resolve())
        return model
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


def _columns(array: np.ndarray, count: int) -> np.ndarray:
    columns = array.astype(np.int64, casting="safe")
    _check(columns.ndim == 1 and 0 < columns.size <= count and columns.min() >= 0 and columns.max() < count)
    return columns


def _network(settings: Any, arrays: dict[str, np.ndarray], name: str, depth: int) -> Network:
    _check(settings["layers"] == depth)
    columns = _columns(arrays[f"{name}.columns"], FEATURE_COUNT)
    layers, inputs = [], columns.size
    for number in range(depth):
        layer = arrays[f"{name}.layers.{number}"]
        layers.append(_floats(layer, (inputs + 1, layer.shape[1])).astype(np.float32))
        inputs = layer.shape[1]
        _check(0 < inputs <= MOST_UNITS and np.abs(layer).max() < 1e6)
    _check(inputs == (OUTCOME_COUNT if name.startswith("gaze") else OUTCOME_COUNT - 1))
    if depth == PRIOR_LAYERS:
        _check(np.array_equal(columns, np.arange(TRAITS)) and len(layers[-1]) == TRAIT_COUNT + 1)
    return Network(columns, tuple(layers))


def _classifier(settings: Any, arrays: dict[str, np.ndarray], name: str) -> Network | Classifier | None:
    if settings is None:
        return None
    if "layers" in settings:
        return _network(settings, arrays, name, LAYERS - PRIOR_LAYERS)
    width, units = arrays[f"{name}.scaling"].shape[1], arrays[f"{name}.biases"].size
    columns = _columns(arrays[f"{name}.columns"], width)
    slope, intercept = _floats(settings["confidence"], (2,)).tolist()
    classifier = Classifier(
        settings["kind"],
        columns,
        _floats(arrays[f"{name}.scaling"], (SCALE + 1, width)),
        _floats(arrays[f"{name}.weights"], (columns.size, units)),
        _floats(arrays[f"{name}.biases"], (units,)),
        _floats(arrays[f"{name}.output"], (units + 1,)),
        (slope, intercept),
    )
    _check(classifier.kind in KINDS and width <= FEATURE_COUNT and units and slope >= 0)
    _check((classifier.scaling[SCALE] > 0).all())
    return classifier


def _search(settings: dict[str, Any]) -> Search:
    waits_s = _floats(settings["waits_s"], (len(settings["waits_s"]),)).tolist()
    search = Search(
        tuple(waits_s), *(settings.get(name, 0.0) for name in ("smooth_hz", "window_s", "gate", "swing_back_s"))
    )
    _check(0 <= search.swing_back_s <= 10)
    waits = list(map(in_ticks, waits_s))
    _check(waits == sorted(set(waits)) and len(waits) <= MOST_VIEWS and waits_s[-1] <= 0.6 and 0 < search.gate < 1e6)
    return search


def _trace(settings: dict[str, Any], arrays: dict[str, np.ndarray], role: str) -> dict[str, Any]:
    parts: dict[str, Any] = {"search": _search(settings["search"]), "mix": tuple(map(tuple, settings["mix"]))}
    for name in settings:
        if name.endswith("prior"):
            parts[name] = _network(settings[name], arrays, f"{role}.{name}", PRIOR_LAYERS)
        elif name.endswith("classifier"):
            parts[name] = _classifier(settings[name], arrays, f"{role}.{name}")
    return settings | parts


def _migrated(settings: dict[str, Any], arrays: dict[str, np.ndarray], role: str) -> dict[str, Any]:
    """Format 1. Its classifier goes on saying whether a candidate is real, and the shipped prior says what it is."""
    shipped = getattr(Model.default(), role)
    kept = {name: settings[name] for name in settings if name in ("channel", "polarity") or name.startswith("pair_")}
    kept |= {name: value for name, value in vars(shipped).items() if name.endswith("prior")}
    if role == "gaze":
        kept["hold_s"] = settings["hold_s"]
    else:
        kept |= {"pair_growth": 1 / settings["pair_ratio"], "closure_classifier": _closure_limits(settings)}
    slope = settings["confidence"][0]
    classifier = settings["classifier"] | {"confidence": (slope, -0.5 * slope)}  # It accepted from a score of 0.5.
    search = _search(settings["search"])
    # Its look size is that of the whole step, of which a short step filter shows only a part.
    size = settings["size"] if role == "blink" else min(0.13 + 5.4 * search.window_s, 0.6) * settings["look_size"]
    gate = max(search.gate, FORMAT_1_GLANCE * size) if role == "gaze" and settings["channel"] else search.gate
    return kept | {
        "search": replace(search, gate=gate),
        "classifier": _classifier(classifier, arrays, f"{role}.classifier"),
        "size": size if settings["channel"] else 0.0,
    }


def _closure_limits(settings: dict[str, Any]) -> Network:
    """Format 1's two limits on a closure, as two neurons: its size against a blink, and no look at the same moment."""
    columns = np.array([GROUPS["usual_size"][1], NEAR_OTHER])
    least = math.log(FORMAT_1_STEP_SHARE * settings["closure_ratio"])
    layers = [[-1, 0], [0, 1], [least, -0.6]], [[0, 0, -20], [0, 0, -20], [0, 0, -2.5]]
    return Network(columns, tuple(np.array(layer, np.float32) for layer in layers))


@cache
def _suggest_calibrating(path: Path) -> None:
    log.warning("%s is from an older streampeak. It still works; calibrate again for better detection.", path.name)


def _check_trace(model: TraceModel) -> None:
    _check(isinstance(model.channel, str) and model.polarity in (1, -1) and 0 <= model.size < math.inf)
    _check(len(model.mix) <= MOST_COLUMNS and 0 <= model.hold_s < math.inf)
    _check(all(isinstance(channel, str) and 0 < abs(weight) < math.inf for channel, weight in model.mix))


def _blink(settings: dict[str, Any]) -> BlinkModel:
    settings["pair_gap_s"] = tuple(_floats(settings["pair_gap_s"], (2,)).tolist())
    model = BlinkModel(**settings)
    _check_trace(model)
    _check(1 <= model.search.smooth_hz <= 40 and model.search.window_s == 0)
    _check(0 < model.pair_ratio < math.inf and 0 < model.pair_pause_s < math.inf and 0 <= model.pair_confidence <= 1)
    _check(0 < model.pair_growth < math.inf)
    _check(not isinstance(model.closure_classifier, Classifier))
    return model


def _gaze(settings: dict[str, Any]) -> TraceModel:
    model = TraceModel(**settings)
    _check_trace(model)
    _check(0 < model.search.window_s <= 0.2)
    return model

"""Where shipped and saved files are, and how to write one safely."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from streampeak.errors import InputError


def shipped(folder: str) -> Path:
    """`models` or `calibration`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def data_folder() -> Path:
    """The user's folder for named models and calibration sessions."""
    from platformdirs import user_data_path

    return Path(os.environ.get("STREAMPEAK_HOME") or user_data_path("streampeak", appauthor=False))


def named_model(name: str) -> Path:
    """The file that `--model NAME` stands for."""
    if not name or not all(letter.isalnum() or letter in "-_ ." for letter in name):
        raise InputError(f"{name!r} cannot name a model. Use letters, digits, - and _.")
    return data_folder() / "models" / f"{name}.npz"


def save_named_model(name: str, save: Callable[[Path], None]) -> Path:
    """The model that had the name before is kept as NAME-previous."""
    path = named_model(name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            shutil.copyfile(path, named_model(f"{name}-previous"))
    except OSError as error:
        raise InputError(f"Cannot save in {path.parent}: {error.strerror}. Set STREAMPEAK_HOME to another folder.") from error
    save(path)
    return path


def write_atomically(path: Path, content: bytes) -> None:
    """After a crash, `path` holds all of its old content or all of the new."""
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error

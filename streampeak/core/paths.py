"""Where shipped and saved files are, and how to write one safely."""

import os
from collections.abc import Callable
from itertools import count
from pathlib import Path

from streampeak.core.errors import InputError


def shipped(folder: str) -> Path:
    """`models` or `calibration`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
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


def save_named_model(name: str, save: Callable[[Path], None], *, keep_previous: bool = True) -> Path:
    """With `keep_previous`, the model that had the name before becomes NAME-previous."""
    path = named_model(name)
    make_folder(path.parent)
    if keep_previous and path.exists():
        keep_as_previous(path)
    save(path)
    return path


def keep_as_previous(path: Path) -> Path:
    """Copy a model to NAME-previous, beside it."""
    previous = path.with_stem(f"{path.stem}-previous")
    write_atomically(previous, path.read_bytes())
    return previous


def new_recording(stem: str) -> Path:
    """A free name in the user's data folder."""
    make_folder(folder := data_folder() / "recordings")
    paths = (folder / f"{stem}{f'-{number}' if number > 1 else ''}.bdf" for number in count(1))
    return next(path for path in paths if not path.exists())


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot save in {folder}: {error.strerror}. Set STREAMPEAK_HOME to another folder."
        ) from error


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

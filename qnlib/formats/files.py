"""Loading and saving by file name."""

import os
import secrets
import shutil
from pathlib import Path

from qnlib import limits
from qnlib.errors import ModelError, shown
from qnlib.formats import json_file, report_file
from qnlib.model.model import Model, takes_model

UNSUPPORTED_SUFFIXES = (".csv", ".xlsx", ".jmva")


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file, or the model in a report."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load takes the path of a file, not {shown(path)}. For content, use Model.from_dict.")
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the name and the folder.") from None
    return from_bytes(data, os.fspath(path))


def from_bytes(data: bytes, name: str) -> Model:
    """Read the content of a file called `name`."""
    _check_suffix(name)
    try:
        return report_file.read(data) if Path(name).suffix.lower() in report_file.SUFFIXES else json_file.read(data)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


@takes_model
def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model file. A failure at any moment leaves the earlier file whole."""
    _check_suffix(os.fspath(path))
    if Path(path).suffix.lower() in report_file.SUFFIXES:
        raise ModelError(f"{path}: A model is saved as .json. For a page that holds the model, make a report.")
    write_whole(json_file.write(model), path)


def write_whole(data: bytes, path: str | os.PathLike[str]) -> None:
    target = Path(path).resolve()  # through a symbolic link, not over it
    temporary = target.parent / f".qnlib-{secrets.token_hex(8)}.tmp"
    try:
        try:
            with temporary.open("xb") as file:
                if target.is_file():
                    shutil.copymode(target, temporary)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}. Choose another name or folder.") from None


def _check_suffix(name: str) -> None:
    if (suffix := Path(name).suffix.lower()) in UNSUPPORTED_SUFFIXES:
        raise ModelError(f"{name}: This qnlib does not read or write {suffix} files. Use a .json model file.")

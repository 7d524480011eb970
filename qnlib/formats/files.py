"""Loading and saving by file name."""

import os
import secrets
import shutil
import warnings
from pathlib import Path

from qnlib.formats import jmva_reading, jmva_writing, json_file, model_table, model_workbook, report_file
from qnlib.formats.losses import losses
from qnlib.formats.sheet import Conventions, some
from qnlib.formats.text import check_size
from qnlib.model.model import Model, takes_model
from qnlib.model.system import demand_cells
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
MODEL_SUFFIXES = (".json", ".xlsx", ".csv", ".jmva")
USUAL = Conventions()


class FileWarning(UserWarning):
    """Something had to be assumed in reading a file, or left out in reading or writing one."""


def load(path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None) -> Model:
    """Read a model: JSON, CSV, xlsx, JMVA or a report. What had to be assumed or left out is given as a warning."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load takes the path of a file, not {shown(path)}. For content, use Model.from_dict.")
    model, notes = from_bytes(read_whole(path, limits.FILE_BYTES), os.fspath(path), Conventions(encoding, decimal))
    for note in notes:
        warnings.warn(note, FileWarning, stacklevel=2)
    return model


def from_bytes(data: bytes, name: str, conventions: Conventions = USUAL) -> tuple[Model, list[str]]:
    """Read the content of a file called `name`, with notes on how it was read."""
    suffix = Path(name).suffix.lower()
    try:
        check_size(data, limits.FILE_BYTES)
        if suffix in TABLE_SUFFIXES or (suffix == ".txt" and b"{" not in data[:1000]):
            model, notes = model_workbook.read(data, conventions)
            return model, list(dict.fromkeys(notes))
        if suffix == ".jmva":
            return jmva_reading.read(data)
        return report_file.read(data) if suffix in report_file.SUFFIXES else json_file.read(data), []
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


@takes_model
def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model file, with a warning if its format drops anything. A failure leaves the earlier file whole."""
    try:
        data, notes = to_bytes(model, Path(path).suffix.lower())
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    write_whole(data, path)
    for note in notes:
        warnings.warn(note, FileWarning, stacklevel=3)


def to_bytes(model: Model, suffix: str) -> tuple[bytes, list[str]]:
    """A file's content, and what it does not keep of the model."""
    notes: list[str] = []
    in_range: list[str] = []
    if suffix in report_file.SUFFIXES:
        raise ModelError("A model is saved as .json. For a page that holds the model, make a report.")
    if suffix in (".csv", ".xlsx", ".jmva") and (cells := demand_cells(model)) > limits.TABLE_DEMANDS:
        raise ModelError(
            f"Classes × centers is {cells:,}; the limit for {suffix} is {limits.TABLE_DEMANDS:,}. Save it as .json."
        )
    if suffix == ".csv":
        data = model_table.write_csv(model)
    elif suffix == ".xlsx":
        data = model_workbook.write(model)
    elif suffix == ".jmva":
        data, in_range = jmva_writing.write(model)
    elif suffix in TABLE_SUFFIXES:
        raise ModelError("A table is saved as .csv or .xlsx.")
    else:
        return json_file.write(model), []
    try:
        read_back, _ = from_bytes(data, f"model{suffix}")
    except ModelError as error:
        raise ModelError(f"The model does not fit in a {suffix} file. Save it as .json. ({error})") from None
    if in_range and read_back.scenarios != model.scenarios:
        notes.append(f"The what-if range holds {some(map(shown, in_range))}, without names or costs.")
        model = model.model_copy(update={"scenarios": tuple(s for s in model.scenarios if s.name not in in_range)})
    if lost := losses(model, read_back):
        whole = ".json" if suffix == ".xlsx" else ".json or .xlsx"
        notes.append(f"A {suffix} file does not keep: {'; '.join(lost)}. To keep everything, use {whole}.")
    return data, notes


def read_whole(path: str | os.PathLike[str], limit: int) -> bytes:
    """Refuses a file past the limit without reading it."""
    try:
        with Path(path).open("rb") as file:
            data = b"" if (large := os.fstat(file.fileno()).st_size > limit) else file.read(limit + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Check the name and the folder.") from None
    if large:
        raise ModelError(f"{path}: The file is larger than the limit of {limit / 1e6:g} MB.")
    return data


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

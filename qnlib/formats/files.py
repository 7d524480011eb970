"""Loading and saving by file name."""

import os
import secrets
import shutil
import warnings
from pathlib import Path

from qnlib.formats import jmva_reading, jmva_writing, json_file, model_table, model_workbook, report_file
from qnlib.formats.losses import losses
from qnlib.formats.sheet import Conventions, some
from qnlib.formats.text import check_size, size_error
from qnlib.model.model import Model, takes_model
from qnlib.model.system import demand_cells
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
MODEL_SUFFIXES = (".json", ".xlsx", ".csv", ".jmva")
DEFAULT_CONVENTIONS = Conventions()


class FileWarning(UserWarning):
    """Something had to be assumed in reading a file, or left out in reading or writing one."""


def load(path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None) -> Model:
    """Read a model from a file. Whatever had to be assumed or left out is reported as a FileWarning.

    Args:
        path: The file. Its suffix gives the format: .csv, .tsv, .xlsx or .xlsm for a table, .jmva for JMVA, and .html
            for a report that qnlib wrote. Any other file is read as JSON, except a .txt file that holds a table.
        encoding: The encoding of a table in text, such as "cp1250". By default it is detected.
        decimal: The decimal mark, "point" or "comma", for a table that does not show it.

    Returns:
        The model, checked.

    Raises:
        ModelError: If the file cannot be read or does not hold a sound model.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load takes the path of a file, not {shown(path)}.", "For content, use Model.from_dict.")
    model, notes = from_bytes(read_whole(path, limits.FILE_BYTES), os.fspath(path), Conventions(encoding, decimal))
    for note in notes:
        warnings.warn(note, FileWarning, stacklevel=2)
    return model


def from_bytes(data: bytes, name: str, conventions: Conventions = DEFAULT_CONVENTIONS) -> tuple[Model, list[str]]:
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
        raise error.at(name) from None


@takes_model
def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model to a file. Whatever its format cannot hold is reported as a FileWarning.

    Args:
        model: The model to write.
        path: The file. The suffixes .csv, .xlsx and .jmva choose those formats, and the default is JSON.

    Returns:
        None.

    Raises:
        ModelError: If the model does not fit the format, or the file cannot be written. An earlier file is then intact.
    """
    try:
        data, notes = to_bytes(model, Path(path).suffix.lower())
    except ModelError as error:
        raise error.at(str(path)) from None
    write_whole(data, path)
    for note in notes:
        warnings.warn(note, FileWarning, stacklevel=3)


def to_bytes(model: Model, suffix: str) -> tuple[bytes, list[str]]:
    """Return the content of a file with this suffix, and notes on what it loses, found by reading it back."""
    notes: list[str] = []
    what_if_scenarios: list[str] = []
    if suffix in report_file.SUFFIXES:
        raise ModelError("A model is saved as .json.", "For a page that holds the model, make a report.")
    if suffix in (".csv", ".xlsx", ".jmva") and (cells := demand_cells(model)) > limits.TABLE_DEMANDS:
        raise ModelError(
            f"Classes × centers is {cells:,}; the limit for {suffix} is {limits.TABLE_DEMANDS:,}.", "Save it as .json."
        )
    if suffix == ".csv":
        data = model_table.write_csv(model)
    elif suffix == ".xlsx":
        data = model_workbook.write(model)
    elif suffix == ".jmva":
        data, what_if_scenarios = jmva_writing.write(model)
    elif suffix in TABLE_SUFFIXES:
        raise ModelError(f"qnlib does not write {suffix} files.", "A table is saved as .csv or .xlsx.")
    else:
        return json_file.write(model), []
    try:
        read_back, _ = from_bytes(data, f"model{suffix}")
    except ModelError as error:
        raise ModelError(f"The model does not fit in a {suffix} file. ({error.cause})", "Save it as .json.") from None
    if what_if_scenarios and read_back.scenarios != model.scenarios:
        notes.append(f"The what-if range holds {some(map(shown, what_if_scenarios))}, without names or costs.")
        others = tuple(scenario for scenario in model.scenarios if scenario.name not in what_if_scenarios)
        model = model.model_copy(update={"scenarios": others})
    if lost := losses(model, read_back):
        lossless = ".json" if suffix == ".xlsx" else ".json or .xlsx"
        notes.append(f"A {suffix} file does not keep: {'; '.join(lost)}. To keep everything, use {lossless}.")
    return data, notes


def read_whole(path: str | os.PathLike[str], limit: int) -> bytes:
    """Return a file's content. A file of more than `limit` bytes is refused without being read."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.", "Check the name and the folder.") from None
    if too_large:
        raise size_error(limit).at(str(path))
    return data


def write_whole(data: bytes, path: str | os.PathLike[str]) -> None:
    """Write a file atomically, through a temporary one, so that a failure leaves any earlier file intact."""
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
        raise ModelError(f"Cannot write {path}: {error.strerror}.", "Choose another name or folder.") from None

"""Bytes to text, in the one place that reads input."""

import codecs

from qnlib import limits
from qnlib.errors import ModelError

# UTF-32 first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32. A legacy code page is refused: a wrong guess would garble names unnoticed."""
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"The file is larger than the limit of {limits.FILE_BYTES / 1e6:g} MB.")
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if error.end >= len(data):
            raise ModelError(f"The file is cut off in line {line}. Get a whole copy.") from None
        raise ModelError(
            f"Line {line} has the byte 0x{data[error.start]:02X}, which is not {encoding.upper()} text. "
            "Save the file as UTF-8."
        ) from None

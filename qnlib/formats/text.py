"""Bytes to text, in the one place that reads input."""

import codecs
import itertools
import re

from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

# UTF-32 first: its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gbk", "cp949", "cp950")
NON_ASCII_CELL = re.compile(rb"(?<![^,;\t\r\n])[^,;\t\r\n\x80-\xff]*+[\x80-\xff][^,;\t\r\n]*")
# Western words have few accents in a row, and no signs among their letters.
NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\W\d][¡-¬®-±³¶¹¼-¿×÷ƒ†‡ˆ‰‹›˜][^\W\d]|[^\x00-\x7f\xa0]{4}|[ƒˆ˜¤¦¨¬¯¸]"  # noqa: RUF001
)
SAMPLED_CELLS, SAMPLED_BYTES = 2000, 200  # of the cells that are not ASCII, and of each, to guess a code page


def table_text(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Decode a table, which a spreadsheet may have saved in a Windows code page. A guess is returned as a note."""
    if encoding:
        try:
            return data.decode(encoding).lstrip("\ufeff"), []
        except (LookupError, ValueError):
            raise ModelError(f"The file cannot be read as {shown(encoding)}.", "Try utf-8, cp1252 or cp1251.") from None
    try:
        return decoded(data, limits.MEASUREMENT_BYTES), []
    except ModelError:
        if b"\0" in data[:4096] or data.startswith((codecs.BOM_UTF8, *(mark for mark, _ in BYTE_ORDER_MARKS))):
            raise
        matches = itertools.islice(NON_ASCII_CELL.finditer(data), SAMPLED_CELLS)
        cells = list(dict.fromkeys(match[0][:SAMPLED_BYTES] for match in matches))
        encoding = _code_page(b"\n".join(cells))
        if encoding is None:
            raise
    example = cells[0].decode(encoding, "replace").strip()
    note = (
        f"The file is not UTF-8, and was read in the Windows code page {encoding}, as in {shown(example)}. "
        "If that is garbled, name the encoding or save the file as UTF-8."
    )
    return table_text(data, encoding)[0], [note]


def _code_page(sample: bytes) -> str | None:
    """The likeliest Windows code page of some text, or None if none fits."""
    as_unicode = sample.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", as_unicode)) > 2 * as_unicode.count("\ufffd"):
        return None  # UTF-8 with a stray byte
    western = sample.decode("cp1252", "replace")
    if "\ufffd" not in western and not NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*CODE_PAGES, "cp1252"]).best()
    return best.encoding if best else None


def check_size(data: bytes, limit: int) -> None:
    """Raise ModelError if a file's content has more than `limit` bytes."""
    if len(data) > limit:
        raise size_error(limit)


def size_error(limit: int) -> ModelError:
    """The error for a file of more than `limit` bytes."""
    return ModelError(f"The file is larger than the limit of {limit / 1e6:g} MB.", "Remove what is not needed.")


def decoded(data: bytes, limit: int | None = None) -> str:
    """Read UTF-8, UTF-16 or UTF-32. A legacy code page is refused: a wrong guess would garble names unnoticed."""
    check_size(data, limit or limits.FILE_BYTES)
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if error.end >= len(data):
            raise ModelError(f"The file is cut off in line {line}.", "Get a whole copy.") from None
        raise ModelError(
            f"Line {line} has the byte 0x{data[error.start]:02X}, which is not {encoding.upper()} text.",
            "Save the file as UTF-8.",
        ) from None

"""Share links: compact JSON, compressed with zlib, in URL-safe base64 without padding."""

import base64
import json
import zlib
from typing import Any

from qnlib.formats import json_file
from qnlib.formats.text import decoded
from qnlib.model.model import Model
from qnlib.support import limits
from qnlib.support.errors import ModelError

PARAMETER = "m"
DAMAGED = "The link is damaged, probably cut short on its way."
DAMAGED_REMEDY = "Ask for the whole link, or for the model file."


def encode(model: Model) -> str:
    """The value of a link's `m` parameter. Raises ModelError if a link cannot hold the model."""
    return packed(model.to_dict())


def decode(token: str) -> Model:
    """The checked model in the value of a link's `m` parameter."""
    return Model.from_dict(unpacked(token))


def packed(content: Any) -> str:
    """Any JSON content as a token for a link. Raises ModelError if it is too large."""
    data = json.dumps(content, ensure_ascii=False, separators=(",", ":")).encode()
    token = base64.urlsafe_b64encode(zlib.compress(data[: limits.LINK_BYTES + 1])).decode().rstrip("=")
    if len(token) > limits.LINK_CHARACTERS or len(data) > limits.LINK_BYTES:
        raise ModelError(
            f"The model is too large for a link, which holds {limits.LINK_CHARACTERS:,} characters.",
            "Save it and send the file.",
        )
    return token


def unpacked(token: str) -> Any:
    """The JSON content of a token. Raises ModelError if it is damaged or too large."""
    # Mail programs wrap long links, and the punctuation after a link often sticks to it.
    token = "".join(token.split()).rstrip("=.,;)>")
    if len(token) > limits.LINK_CHARACTERS:
        raise ModelError(f"The link passes the limit of {limits.LINK_CHARACTERS:,} characters.", "Ask for the file.")
    inflater = zlib.decompressobj()
    try:
        compressed = base64.b64decode(token + "=" * (-len(token) % 4), altchars=b"-_", validate=True)
        data = inflater.decompress(compressed, limits.LINK_BYTES + 1)
    except (ValueError, zlib.error):
        raise ModelError(DAMAGED, DAMAGED_REMEDY) from None
    if len(data) > limits.LINK_BYTES:
        raise ModelError(
            f"The link unpacks to more than the limit of {limits.LINK_BYTES / 1e6:g} MB.", "Ask for the file."
        )
    if not inflater.eof:
        raise ModelError(DAMAGED, DAMAGED_REMEDY)
    return json_file.parsed(decoded(data))

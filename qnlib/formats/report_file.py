"""The model inside a report: the target of the page's own download link, as base64 JSON."""

import base64
import re

from qnlib.formats import json_file
from qnlib.formats.text import decoded
from qnlib.model.model import Model
from qnlib.support.errors import ModelError

SUFFIXES = (".html", ".htm")
PREFIX = "data:application/json;base64,"
# Users' text is escaped in a report, so only the link itself can hold this quote.
LINK = re.compile(f'href="{PREFIX}([A-Za-z0-9+/]+={{0,2}})"')


def link_target(model: Model) -> str:
    """The address of a report's download link, which holds the whole model."""
    return PREFIX + base64.b64encode(json_file.write(model)).decode()


def read(data: bytes) -> Model:
    """The model in the content of a report."""
    link = LINK.search(decoded(data))
    if not link or len(link[1]) % 4:
        raise ModelError(
            "This page holds no model. It is not a report from qnlib, or it is cut off.",
            "Get a whole report, or the model file.",
        )
    return json_file.read(base64.b64decode(link[1]))

"""Keeps the work in the page's address, so that a reload loses nothing.

`m` is the last complete model, as in a share link. `d` is the draft, where it holds more than that model does. Work
too large for an address stays in the server's memory, under the unguessable key `s`.
"""

import secrets
import threading
from collections.abc import Mapping

import cachetools

from qnlib.dashboard.editing.draft import checked_draft
from qnlib.dashboard.editing.workspace import State, Workspace
from qnlib.formats import links
from qnlib.model.model import bytes_held
from qnlib.support import limits
from qnlib.support.errors import ModelError

DRAFT, STORED = "d", "s"
KEYS = (links.PARAMETER, DRAFT, STORED)
STORED_BYTES = 300_000_000

_stored = cachetools.LRUCache[str, State](STORED_BYTES, lambda state: min(bytes_held(state.model), STORED_BYTES // 2))
_lock = threading.Lock()


def parameters(state: State, earlier: Mapping[str, str]) -> dict[str, str]:
    """The query parameters that hold the work. Stored work keeps its key from the `earlier` parameters."""
    try:
        query = {links.PARAMETER: links.encode(state.model)}
        if state.problems or state.notes:
            query[DRAFT] = links.packed(state.draft)
        if sum(map(len, query.values())) <= limits.LINK_CHARACTERS:
            return query
    except ModelError:
        pass
    key = earlier.get(STORED) or secrets.token_urlsafe(16)
    with _lock:
        _stored[key] = state
    return {STORED: key}


def restored(query: Mapping[str, str]) -> tuple[Workspace | None, str | None]:
    """The work that an address holds, if any, and what was wrong with it, if anything."""
    if STORED in query:
        with _lock:
            state = _stored.get(query[STORED])
        if state:
            return Workspace(state.model, state.draft), None
        return None, "The model was too large for a link, and this server no longer holds it. Open its file."
    model = None
    try:
        if links.PARAMETER in query:
            model = links.decode(query[links.PARAMETER])
            return Workspace(model, checked_draft(links.unpacked(query[DRAFT])) if DRAFT in query else None), None
    except ModelError as error:
        if model is None:
            return None, str(error)
        return Workspace(model), "The unfinished edits in the link are damaged. The last complete model is shown."
    return None, None

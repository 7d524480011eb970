"""Puts the names that a user chose into sentences, so that no name can be read as part of the sentence."""

from collections.abc import Iterable

from qnlib.solvers.results import Resource
from qnlib.support.wording import listed


def quoted(name: str) -> str:
    """The name in quotation marks. Unlike `errors.shown`, it neither escapes nor shortens the name."""
    return f'"{name}"'


def quoted_list(names: Iterable[str]) -> str:
    """One or more names as a phrase, each in quotation marks."""
    return listed([quoted(name) for name in names])


def resource_in_words(resource: Resource) -> str:
    """A center by its name alone, and any other resource by its kind and name, since it may share a center's name."""
    if resource.kind == "center":
        return quoted(resource.name)
    kind = "the paging of" if resource.kind == "paging" else resource.kind
    return f"{kind} {quoted(resource.name)}"

"""Serves the script that draws the charts. Its name changes with its content, so a browser may keep it for good."""

import functools
import hashlib

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from qnlib.presentation.live.script import script


@functools.cache
def script_name() -> str:
    """Its address, relative to any page."""
    return f"qnlib-{hashlib.sha256(script().encode()).hexdigest()[:16]}.js"


def routes() -> list[Route]:
    """Streamlit does not put its base path before these, so they accept any."""

    def respond(_: Request) -> Response:
        return Response(
            script(), media_type="text/javascript", headers={"Cache-Control": "max-age=31536000, immutable"}
        )

    return [Route(f"{base}/{script_name()}", respond) for base in ("", "/{base:path}")]

"""Starts the dashboard's Streamlit server."""

import os
from collections.abc import Sequence
from pathlib import Path

from qnlib.support.installation import PACKAGE, ROOT

SHELL = PACKAGE / "dashboard" / "shell.py"
START_FILE = "QNLIB_MODEL"
LOOPBACK = ("127.0.0.1", "localhost")


def streamlit_arguments(flags: Sequence[str]) -> list[str]:
    """The dashboard answers only to loopback names, unless it is told to listen on another address."""
    words = [word for flag in flags for word in flag.split("=", 1)]
    settings = dict(zip(words, words[1:], strict=False))  # noqa: RUF007
    address = settings.get("--server.address") or os.environ.get("STREAMLIT_SERVER_ADDRESS", LOOPBACK[0])
    hosts_given = "--server.allowedHosts" in settings or "STREAMLIT_SERVER_ALLOWED_HOSTS" in os.environ
    any_host = [] if address in LOOPBACK or hosts_given else ["--server.allowedHosts", "*"]
    return ["run", str(ROOT / "app.py"), *any_host, *flags]


def serve(start_file: Path | None, flags: Sequence[str]) -> None:
    from streamlit.web.cli import main

    if start_file is not None:
        os.environ[START_FILE] = str(start_file.resolve())
    main(streamlit_arguments(flags), prog_name="qnlib app", windows_expand_args=False)

"""Starts the dashboard's Streamlit server."""

import os
from collections.abc import Sequence
from pathlib import Path

from qnlib.support.installation import PACKAGE, ROOT

SHELL = PACKAGE / "dashboard" / "shell.py"
START_FILE_VARIABLE = "QNLIB_MODEL"  # names the model file that each new visitor starts with
LOOPBACK = ("127.0.0.1", "localhost")


def streamlit_arguments(flags: Sequence[str]) -> list[str]:
    """The arguments of Streamlit's command line, for the user's `flags`.

    The dashboard accepts only loopback host names. If it is told to listen on another address, and is given no list of
    hosts, it accepts any.
    """
    words = [word for flag in flags for word in flag.split("=", 1)]
    settings = dict(zip(words, words[1:], strict=False))  # noqa: RUF007
    address = settings.get("--server.address") or os.environ.get("STREAMLIT_SERVER_ADDRESS", LOOPBACK[0])
    hosts_given = "--server.allowedHosts" in settings or "STREAMLIT_SERVER_ALLOWED_HOSTS" in os.environ
    any_host = [] if address in LOOPBACK or hosts_given else ["--server.allowedHosts", "*"]
    return ["run", str(ROOT / "app.py"), *any_host, *flags]


def serve(start_file: Path | None, flags: Sequence[str]) -> None:
    """Run the dashboard's server in this process until it is stopped."""
    from streamlit.web.cli import main

    if start_file is not None:
        os.environ[START_FILE_VARIABLE] = str(start_file.resolve())
    main(streamlit_arguments(flags), prog_name="qnlib app", windows_expand_args=False)

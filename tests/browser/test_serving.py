"""The dashboard as a visitor on a real network meets it: under another host name, through a proxy, in packets."""

import contextlib
import json
import os
import random
import socket
import socketserver
import string
import sys
import threading
import time
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from qnlib.formats import links
from qnlib.support import limits
from qnlib.support.errors import ModelError
from tests.browser.driver import serving
from tests.builders import batch, one_class

HOST = "team.localhost"  # Chromium resolves it to loopback by itself
PACKET_BYTES = 1460  # of an Ethernet frame. Loopback would deliver a whole request at once


@contextlib.contextmanager
def proxy(port):
    """Passes connections on to a port of loopback, with what the browser sends cut into packets. Gives its own port."""

    def relay(source, target, size, pause):
        with contextlib.suppress(OSError):
            while data := source.recv(size):
                target.sendall(data)
                time.sleep(pause)
            target.shutdown(socket.SHUT_WR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as server:
                server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=relay, args=(self.request, server, PACKET_BYTES, 0.002), daemon=True).start()
                relay(server, self.request, 2**16, 0)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        try:
            yield listener.server_address[1]
        finally:
            listener.shutdown()


def longest_link_model():
    """A model whose link nearly reaches the limit, since the names of its upgrades hardly compress."""
    letters, change = random.Random(1), {"op": "speed_up", "center": "CPU", "factor": 2}
    names = ["".join(letters.choices(string.ascii_letters, k=limits.NAME_LENGTH)) for _ in range(310)]
    while True:
        upgrades = [{"name": name, "cost": 1, "changes": [change]} for name in names]
        model = one_class(batch("jobs", 2), {"CPU": 1}, upgrades=upgrades)
        with contextlib.suppress(ModelError):
            return model, links.encode(model)
        names.pop()


def handshake_status(server, host):
    """The status of a request for the page's websocket that reaches the server under this host name."""
    with socket.create_connection(("127.0.0.1", urlsplit(server).port)) as connection:
        try:
            with connect(f"ws://{host}/_stcore/stream", sock=connection, proxy=None) as websocket:
                return websocket.response.status_code
        except InvalidStatus as refusal:
            return refusal.response.status_code


@pytest.mark.parametrize(("host", "status"), [("localhost", 101), ("127.0.0.1", 101), (HOST, 403)])
def test_by_default_only_loopback_names_are_served(server, host, status):
    assert handshake_status(server, host) == status


def test_the_longest_link_survives_a_reload_behind_a_proxy(visit):
    model, token = longest_link_model()
    assert len(token) > limits.LINK_CHARACTERS - 250
    environment = os.environ | {"STREAMLIT_SERVER_ALLOWED_HOSTS": f"{HOST} localhost"}
    command = [sys.executable, "-m", "streamlit", "run", "app.py"]
    with serving(command, environment=environment) as server, proxy(urlsplit(server).port) as port:
        assert [handshake_status(server, host) for host in (HOST, "localhost", "other.localhost")] == [101, 101, 403]
        dashboard = visit(f"http://{HOST}:{port}/?m={token}").reload()
        assert dashboard.saved() == model.to_dict()
        assert dashboard.link().startswith(f"http://{HOST}:{port}")
        assert dashboard.page.locator("link[rel~=icon]").get_attribute("href").startswith("data:image/svg+xml")
        dashboard.upload("small.json", json.dumps(model.to_dict() | {"description": "Uploaded"}).encode())
        dashboard.sees("Uploaded")
        dashboard.page.close()

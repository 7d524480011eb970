"""A visitor without a browser: it speaks Streamlit's protocol over a websocket."""

import contextlib
import json
import time

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

from qnlib.formats import links

PATIENCE = 120
POLL_SECONDS = 1.0  # as in quiet_jobs.js
FINISHED = (ForwardMsg.FINISHED_SUCCESSFULLY, ForwardMsg.FINISHED_FRAGMENT_RUN_SUCCESSFULLY)


class Visitor:
    def __init__(self, address, model, page=""):
        self.socket = connect(f"{address.replace('http', 'ws')}/_stcore/stream", max_size=None, open_timeout=PATIENCE)
        self.request = BackMsg()
        self.request.rerun_script.query_string = f"{links.PARAMETER}={links.encode(model)}"
        self.request.rerun_script.page_name = page
        self.elements, self.widgets = [], {}
        self.fragment_of = {}  # by button

    def of_kind(self, kind):
        return [getattr(element, kind) for element in self.elements if element.WhichOneof("type") == kind]

    def figures(self):
        """The text and remark of each headline figure."""
        sent = [json.loads(own.json or own.mixed.json) for own in self.of_kind("bidi_component")]
        views = [json.loads(data["content"]) for data in sent if data.get("kind") == "view"]
        return [figure["settled"] for view in views[-1:] for figure in view["figures"]]

    def send(self):
        states = self.request.rerun_script.widget_states.widgets
        del states[:]
        for key, value in self.widgets.items():
            states.add(id=key, **value)
        self.socket.send(self.request.SerializeToString())

    def run(self):
        """The seconds until the page is whole."""
        began = time.perf_counter()
        self.send()
        while True:
            message = ForwardMsg.FromString(self.socket.recv(PATIENCE))
            match message.WhichOneof("type"):
                case "new_session":
                    self.elements = []
                case "delta":
                    self.elements.append(message.delta.new_element)
                    self.fragment_of[message.delta.new_element.button.id] = message.delta.fragment_id
                case "page_info_changed":
                    self.request.rerun_script.query_string = message.page_info_changed.query_string
                case "script_finished" if message.script_finished in FINISHED:
                    assert not self.of_kind("exception"), self.of_kind("exception")
                    return time.perf_counter() - began

    def idle(self, seconds):
        """It goes on reading, since a connection that is not read cannot answer the server's pings."""
        end = time.monotonic() + seconds
        with contextlib.suppress(TimeoutError):
            while True:
                self.socket.recv(max(end - time.monotonic(), 0))

    def watch(self, seconds):
        """Wait as a browser does, polling the quiet jobs. Return the seconds until a check was shown, if one was."""
        began, page, shown_after = time.monotonic(), self.elements, None
        buttons = [own.id for own in self.of_kind("button")]
        while time.monotonic() + POLL_SECONDS < began + seconds:
            time.sleep(POLL_SECONDS)
            polls = [key for key in buttons if "-quiet-poll-" in key or "-quiet-news-" in key]
            if any("-quiet-news-" in answer for key in polls for answer in self._press(key)):
                buttons = self._press(next(key for key in buttons if "-quiet-redraw-" in key))
                if any("simulat" in (figure["remark"] or "") for figure in self.figures()):
                    shown_after = shown_after or time.monotonic() - began
        time.sleep(max(began + seconds - time.monotonic(), 0))
        self.elements = page
        return shown_after

    def _press(self, button):
        """Run the button's fragment, and return the buttons that it draws."""
        self.request.rerun_script.fragment_id = self.fragment_of[button]
        self.run()
        self.request.rerun_script.fragment_id = ""
        return [own.id for own in self.of_kind("button")]

    def type(self, table, column, text):
        """Into the first row."""
        key = next(own.id for own in self.of_kind("dataframe") if f"-{table}-" in own.id)
        edits = {"edited_rows": {0: {column: text}}, "added_rows": [], "deleted_rows": []}
        self.widgets[key] = {"string_value": json.dumps(edits)}

    def set(self, kind, label, **value):
        self.widgets[next(own.id for own in self.of_kind(kind) if own.label == label)] = value

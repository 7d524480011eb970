import json
import subprocess
import sys

import pytest

from tests.builders import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_past_any_limit_a_request_is_refused_within_caps_on_memory_and_time():
    from tests.past_limits import REQUESTS

    printed = subprocess.check_output([sys.executable, "-m", "tests.past_limits"], cwd=ROOT, text=True)
    refusals = dict(map(json.loads, printed.splitlines()))
    assert list(refusals) == list(REQUESTS)
    assert {name: text for name, text in refusals.items() if "limit" not in text and "from 1 to" not in text} == {}

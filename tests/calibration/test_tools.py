"""Files that Locust 2.48, JMeter 5.5 and sysstat 12.6 wrote. Only the host names have been changed."""

import numpy as np
import pandas as pd
import pytest

import qnlib
from qnlib import ModelError
from qnlib.calibration import reading
from qnlib.calibration.readers import jmeter, locust, sysstat
from qnlib.calibration.readers.reader import Context
from qnlib.calibration.samples import FOLDER
from qnlib.formats.sheet import Conventions
from tests.builders import DATA

TOOLS = DATA / "tools"


def read(reader, path):
    """The intervals in a file, and the reader's notes."""
    context = Context()
    return reader.read(reading.open_files(path, Conventions())[0], context), context.notes


def totals(intervals):
    whole = intervals.pooled()
    counts = {name: (whole.get("throughput", name) * whole.durations).item() for name in whole.classes}
    return counts, {name: whole.get("response time", name).item() for name in whole.classes}


def test_jmeter_agrees_with_its_own_summary():
    """It printed 617 samples with an average of 51 ms, which it cuts to a whole number."""
    intervals, _ = read(jmeter, TOOLS / "jmeter.jtl")
    counts, times = totals(intervals.merged(["export", "login"], "all"))
    assert (round(counts["all"]), int(1000 * times["all"])) == (617, 51)
    assert {own.at[0].load for own in qnlib.fit(TOOLS / "jmeter.jtl").model.measured} == {5, 10}


def test_a_jmeter_transaction_is_not_counted_again():
    intervals, notes = read(jmeter, TOOLS / "jmeter_transactions.jtl")
    assert sum(totals(intervals)[0].values()) == pytest.approx(13)
    assert '"visit"' in notes[0]


def test_locust_agrees_with_its_last_totals():
    path = FOLDER / "light_locust.csv"
    last = pd.read_csv(path).groupby("Name").last().drop("Aggregated")
    counts, times = totals(read(locust, path)[0])
    assert counts == pytest.approx(last["Total Request Count"].to_dict())
    assert times == pytest.approx((last["Total Average Response Time"] / 1000).to_dict())


def test_sadf_with_several_sections_and_a_restart():
    found, notes = read(sysstat, TOOLS / "sadf.csv")
    assert (found.centers, found.servers) == (["CPU", "vda"], {"CPU": 2})
    # The user and system time of the rows for all processors.
    assert found.get("utilization", center="CPU") == pytest.approx([0.0298, 0.0152, 0.01, 0, 0.005], abs=5e-4)
    assert found.get("utilization", center="vda") == pytest.approx([0.036, 0.024, 0.024, 0, 0])
    assert found.get("throughput", center="vda").tolist() == [180, 122, 61, 0, 0]
    assert "runq-sz" in notes[0]


def test_files_are_joined_on_time_whatever_their_intervals_and_zones(tmp_path):
    """A monitor in local time, every 4 seconds, on a server whose demands are known."""
    log = pd.read_csv(TOOLS / "jmeter.jtl")
    edges = log["timeStamp"].min() // 1000 + np.arange(2, 44, 4)
    work = np.where(log["label"] == "login", 0.01, 0.03)
    busy = np.histogram((log["timeStamp"] + log["elapsed"]) / 1000, edges, weights=work)[0]
    times = pd.to_datetime(edges[:-1] + 3600, unit="s").strftime("%d/%m/%Y %H:%M:%S")
    pd.DataFrame({"time": times, "CPU utilization": busy / 4}).to_csv(tmp_path / "cpu.csv", index=False)
    files = [TOOLS / "jmeter.jtl", tmp_path / "cpu.csv"]
    with pytest.raises(ModelError, match=r"no interval in common.*zone"):
        qnlib.fit(files)
    found = qnlib.fit(files, time_zone="Europe/Rome")
    assert found.demands["demand"].tolist() == pytest.approx([0.03, 0.01])
    # The plan had 6 and 4 threads, which pause for 0 to 1 s.
    assert [part.load for part in found.model.classes] == pytest.approx([6, 4], rel=0.1)
    assert [part.think_time for part in found.model.classes] == pytest.approx([0.5, 0.5], rel=0.1)
    with pytest.raises(ModelError, match="same thing twice"):
        qnlib.fit([*files, files[0]], time_zone="Europe/Rome")


def test_runs_of_one_tool_follow_one_another():
    loads = {
        sum(at.load for at in own.at)
        for own in qnlib.fit(sorted(FOLDER.glob("*y_*.csv")) + sorted(FOLDER.glob("light_*"))).model.measured
    }
    assert loads == {3, 7, 9, 13, 21, 33, 45, 60}

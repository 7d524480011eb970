"""Seconds and peak memory of `qnlib fit` on large files, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SIZES = (250_000, 500_000, 1_000_000)
SECONDS = 10


def intervals(rows, random):
    counts = random.poisson(random.uniform(20, 200, (rows, 2)))
    busy = counts @ np.array([[0.1, 0.04], [0.03, 0.12]]) / 60 * random.normal(1, 0.03, (rows, 2))
    times = pd.date_range("2026-01-01", periods=rows, freq="min")
    columns = ["clerks completions", "api completions", "CPU utilization", "Disk utilization"]
    table = pd.DataFrame(dict(zip(columns, [*counts.T, *busy.T], strict=True)))
    return table.assign(time=times, duration=60, **{"clerks response time": random.uniform(0.2, 0.3, rows)})


def plain(path, rows, random):
    intervals(rows, random).to_csv(path, index=False)


def european(path, rows, random):
    table = intervals(rows, random)
    for column in ("CPU utilization", "Disk utilization"):
        table[column] = (100 * table[column]).round(4).astype(str).str.replace(".", ",") + " %"
    table.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16", date_format="%d.%m.%Y %H:%M")


def jmeter(path, rows, random):
    users = 10 * (1 + np.arange(rows) * 8 // rows)
    elapsed = np.maximum(20 + users / 2, 10 * users - 500)
    starts = 1.8e12 + np.cumsum((elapsed + 500) / users)
    table = pd.DataFrame({"timeStamp": starts.astype(int), "elapsed": random.exponential(elapsed).astype(int)})
    table = table.assign(label=random.choice(["view", "buy"], rows), responseCode=200, responseMessage="OK")
    table = table.assign(threadName="Users 1-1", dataType="text", success="true", failureMessage="", bytes=1450)
    table = table.assign(sentBytes=122, grpThreads=users, allThreads=users, URL="http://127.0.0.1:8080/shop/item")
    table.assign(Latency=20, IdleTime=0, Connect=0).to_csv(path, index=False)


def requests(path, rows, random):
    times = np.array([[4, 2], [30, 5], [15, 90]])[random.integers(3, size=rows)] * random.lognormal(0, 0.3, (rows, 2))
    table = pd.DataFrame(times.round(3), columns=["CPU time (ms)", "Disk time (ms)"])
    table.assign(time=pd.date_range("2026-01-01", periods=rows, freq="50ms")).to_csv(path, index=False)


def measured(path):
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "qnlib", "fit", path], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1e3


if __name__ == "__main__":
    if len(sys.argv) > 1:  # written by another process, whose memory the fit would otherwise start with
        globals()[sys.argv[1]](sys.argv[2], int(sys.argv[3]), np.random.default_rng(1))
        raise SystemExit
    slowest = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "measurements.csv"
        for kind, sizes in {"plain": SIZES, **dict.fromkeys(("european", "jmeter", "requests"), SIZES[-1:])}.items():
            for rows in sizes:
                subprocess.check_call([sys.executable, __file__, kind, path, str(rows)])
                seconds, megabytes = measured(path)
                slowest = max(slowest, seconds)
                print(f"{kind}: {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s, {megabytes:.0f} MB")
    raise SystemExit(slowest > SECONDS)

import os
import socket
import subprocess
import sys
import zipfile
from urllib.parse import urlsplit

from tests.browser.driver import ROOT, serving


def test_the_wheel_serves_the_same_dashboard_on_loopback_only(visit, tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("qnlib-*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "from qnlib.support.installation import ROOT; print(ROOT)"]
    assert subprocess.check_output(where, cwd=tmp_path, env=environment, text=True).strip().endswith("_app")

    start = ROOT / "sample_models" / "02_open_cpu_and_two_disks.json"
    with serving([sys.executable, "-m", "qnlib", "app", start], tmp_path, environment) as address:
        dashboard = visit(f"{address}/results")
        dashboard.sees("takes 8.684 s")  # Figure 6.6
        dashboard.sample("web shop").sees('"App server" is nearest to its limit')
        # A server that listened on every address would also answer on this second loopback address.
        with socket.socket() as probe:
            probe.settimeout(2)
            assert probe.connect_ex(("127.0.0.2", urlsplit(address).port)) != 0

"""The measurements that ship with the dashboard."""

from qnlib.support.installation import ROOT

FOLDER = ROOT / "sample_models" / "measurements"
STUDY, STUDY_HEAVY = "A real server at light load", "The same server at heavy load"
# By title, the pattern that matches a sample's files, and its caption.
SAMPLES = {
    STUDY: ("light_*.csv", "Sample: a small web server, measured with Locust and sysstat at light load."),
    STUDY_HEAVY: ("heavy_*.csv", "Sample: that web server under heavier loads, up to saturation and past it."),
    "A monitor's intervals": ("monitor.csv", "Illustrative sample: two classes and a background load, simulated."),
    "One interval": ("one_interval.csv", "Illustrative sample: an hour's totals, with accounted time and I/Os."),
    "A load test": ("load_test.csv", "Illustrative sample: a simulated load test, without utilizations."),
    "A log of requests": ("requests.csv", "Illustrative sample: simulated requests of three kinds."),
}
DESIGN = "design_*.csv"
TEMPLATE = "monitor.csv"


def files(pattern: str) -> dict[str, bytes]:
    """The content of the sample files that match a pattern, by name."""
    return {path.name: path.read_bytes() for path in sorted(FOLDER.glob(pattern))}

"""Which reader takes which file."""

import json
import pkgutil
from importlib import import_module

import numpy as np
import pytest

import qnlib
from qnlib import ModelError
from qnlib.calibration import readers, reading
from qnlib.calibration.intervals import Intervals, Key
from qnlib.calibration.readers import registry
from qnlib.calibration.readers.reader import Reader
from qnlib.calibration.readers.registry import READERS
from qnlib.calibration.samples import FOLDER
from qnlib.formats.sheet import Conventions
from tests.builders import DATA

each_reader = pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.name)


def example(reader):
    (path,) = [folder / reader.example for folder in (FOLDER, DATA / "tools") if (folder / reader.example).exists()]
    (source,) = reading.open_files(path, Conventions())
    return source


def test_every_module_of_readers_is_registered():
    modules = [import_module(f"{readers.__name__}.{module.name}") for module in pkgutil.iter_modules(readers.__path__)]
    declared = [module.READER for module in modules if hasattr(module, "READER")]
    assert set(declared) == set(READERS)
    assert len({reader.name for reader in READERS}) == len(READERS)


@each_reader
def test_a_reader_either_reads_intervals_or_fits(reader):
    assert (reader.read_intervals is None) != (reader.fit is None)
    assert reader.description in registry.known_kinds()


@each_reader
def test_a_reader_gets_its_own_example_and_no_other(reader):
    assert [other for other in READERS if registry.reader_of(example(other), {}) is reader] == [reader]


@pytest.mark.parametrize("tool", [reader for reader in READERS if reader.from_tool], ids=lambda reader: reader.name)
def test_a_tool_is_recognized_without_help_from_the_order_of_readers(tool):
    assert [other for other in READERS if tool.recognizes(example(other), {})] == [tool]


def test_a_reader_of_files_that_are_not_tables_needs_only_to_be_listed(monkeypatch, tmp_path):
    def read(source, context):
        content = json.loads(source.data)
        values = {Key("throughput", "api"): content["rate"], Key("utilization", center="CPU"): content["busy"]}
        return Intervals(
            {key: np.array([value], float) for key, value in values.items()}, np.array([1]), np.ones(1), np.zeros(1)
        )

    reader = Reader(
        name="Meter",
        description="a meter's JSON",
        example="meter.json",
        recognizes=lambda source, _: source.data.startswith(b'{"rate"'),
        read_intervals=read,
        is_table=False,
    )
    monkeypatch.setattr(registry, "READERS", (*READERS, reader))
    # As CSV, its one line would have more columns than a table may.
    (tmp_path / "meter.json").write_text(json.dumps({"rate": 4, "busy": 0.5, "samples": [0] * 5000}))
    assert qnlib.fit(tmp_path / "meter.json").demands["demand"].tolist() == [0.125]
    assert registry.known_kinds().endswith("or a meter's JSON")
    assert registry.reader_of(example(READERS[0]), {}) is READERS[0]


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["monitor.csv"], {"classes": 2}, "go only with a log of requests"),
        (["design_modules.csv"], {"duration": 2}, "go only with a log of requests"),
        (["monitor.csv", "requests.csv"], {}, "requests.csv: It does not hold intervals"),
        (["requests.csv", "requests.csv"], {}, "Use it alone"),
    ],
)
def test_kinds_and_options_that_do_not_go_together_are_refused(names, options, message):
    with pytest.raises(ModelError, match=message):
        qnlib.fit([FOLDER / name for name in names], **options)

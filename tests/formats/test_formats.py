import base64
import json
import os
import zlib

import jsonschema
import pandas as pd
import pytest

import qnlib
from qnlib import ModelError
from qnlib.formats import csv_export, json_file, links
from qnlib.support import limits
from tests.builders import DATA, ROOT, SAMPLES, batch, one_class

FROZEN = sorted((DATA / "format_1").glob("*.json"))
TEXT = (DATA / "format_1/every_part.json").read_text(encoding="utf-8")
MODEL = json_file.read(TEXT.encode())


@pytest.mark.parametrize("path", FROZEN, ids=lambda path: path.stem)
def test_released_files_and_links_open_whole(path, tmp_path):
    """Never edit these examples: people hold files and links just like them."""
    content = json.loads(path.read_text(encoding="utf-8"))
    qnlib.save(qnlib.load(path), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text(encoding="utf-8")) == content
    assert links.decode(path.with_suffix(".link").read_text().partition("?m=")[2]).to_dict() == content


def test_the_published_schema_is_current_and_fits_real_files():
    schema = json.loads((ROOT / "docs/model.schema.json").read_text(encoding="utf-8"))
    assert schema == json_file.schema(), "run: qnlib schema > docs/model.schema.json"
    for path in (*FROZEN, *SAMPLES):
        jsonschema.validate(json.loads(path.read_text(encoding="utf-8")), schema)
    for old, new in (('"servers": 4', '"servers": 0'), ('"servers"', '"severs"'), ('"CPU": 30', '"CPU": -1')):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(json.loads(TEXT.replace(old, new)), schema)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_windows_saves_them(encoding):
    assert json_file.read(TEXT.replace("\n", "\r\n").encode(encoding)) == MODEL


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "empty"),
        (b"[1]", "A model is an object"),
        (b'{\n"name": "x"\n"classes": []}', "Line 3, column 1 is not valid JSON"),
        (b'{"demands": {"a": {"CPU": 1, "CPU": 2}}}', '"CPU" is given twice in one place, as 1 and 2'),
        ('{\n"name": "café au lait"}'.encode("cp1252"), "Line 2 has the byte 0xE9.*Save the file as UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"1" * 5000, "thousands of digits"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_its_cause(data, message, tmp_path):
    (tmp_path / "bad.json").write_bytes(data)
    with pytest.raises(ModelError, match=f"bad.json: .*{message}"):
        qnlib.load(tmp_path / "bad.json")


def test_a_file_cut_anywhere_says_so():
    data = TEXT.encode().rstrip()
    for length in range(1, len(data)):
        with pytest.raises(ModelError, match="cut off in line"):
            json_file.read(data[:length])


def test_missing_and_foreign_files(tmp_path):
    with pytest.raises(ModelError, match="Cannot read"):
        qnlib.load(tmp_path / "none.json")
    with pytest.raises(ModelError, match="Cannot write"):
        qnlib.save(MODEL, tmp_path / "none" / "model.json")
    with pytest.raises(ModelError, match=r"saved as \.csv or \.xlsx"):
        qnlib.save(MODEL, tmp_path / "model.xls")


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.json").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ModelError, match="No space left"):
        qnlib.save(MODEL, tmp_path / "model.json")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"model.json": "earlier"}


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")
def test_saving_keeps_a_link_and_permissions(tmp_path):
    (tmp_path / "real.json").touch(0o600)
    (tmp_path / "link.json").symlink_to("real.json")
    qnlib.save(MODEL, tmp_path / "link.json")
    assert qnlib.load(tmp_path / "real.json") == MODEL
    assert (tmp_path / "real.json").stat().st_mode & 0o777 == 0o600


def test_a_link_cut_or_changed_anywhere_never_gives_another_model():
    token = links.encode(MODEL)
    for i in range(len(token) - 1):
        for damaged in (token[:i], token[:i] + "é" + token[i + 1 :], token[:i] + token[i + 2 :]):
            with pytest.raises(ModelError, match="link is damaged"):
                links.decode(damaged)
    assert links.decode(f"{token[:70]}\n {token[70:]}).") == MODEL


def test_links_have_limits():
    with pytest.raises(ModelError, match="unpacks to more than"):
        links.decode(base64.urlsafe_b64encode(zlib.compress(b" " * 2 * limits.LINK_BYTES)).decode())
    with pytest.raises(ModelError, match="send the file"):
        links.encode(one_class(batch("jobs", 1), {f"k{k}": k**0.5 for k in range(6000)}))


def test_csv_cells_never_become_formulas():
    table = pd.DataFrame({"=head": ["=1+1", " @x", "-ve", "磁盘, 1"], "value": [-1.5, 0.1, float("nan"), 2]})
    lines = csv_export.write(table).decode("utf-8-sig").splitlines()
    assert lines == ["'=head,value", "'=1+1,-1.5", "' @x,0.1", "'-ve,", '"磁盘, 1",2.0']

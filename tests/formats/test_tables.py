"""Models as CSV and xlsx, and tables as people save them."""

import io
import json
import zipfile

import openpyxl
import pytest

import qnlib
from qnlib import ModelError
from qnlib.formats import dates, delimited, model_workbook
from qnlib.formats.files import from_bytes, to_bytes
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Conventions
from qnlib.model.system import services
from qnlib.support import limits
from tests.builders import DATA, SAMPLES, batch, model, one_class, random_closed, random_model, terminal, visits

CLEAN = """center,type,servers,clerks,api
Café,queueing,4,3.125,0.012
Disk,queueing,1,2.1,0.25
population,,,1500,
think time,,,6000.5,
arrival rate,,,,0.03
"""
EXPECTED = {
    "format": 1,
    "classes": [terminal("clerks", 1500, 6000.5), {"name": "api", "type": "transaction", "arrival_rate": 0.03}],
    "centers": [{"name": "Café", "type": "queueing", "servers": 4}, {"name": "Disk", "type": "queueing", "servers": 1}],
    "demands": {"clerks": {"Café": 3.125, "Disk": 2.1}, "api": {"Café": 0.012, "Disk": 0.25}},
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    **{name: CLEAN.replace("\n", "\r\n").encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "tabs": CLEAN.replace(",", "\t").encode("utf-16-le"),
    "decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1500", "1.500").replace("6000", "6.000").encode(),
    "thousands spaces": EUROPEAN.replace("1500", "1\xa0500").replace("6000", "6\u202f000").encode(),
    "thousands commas": CLEAN.replace("1500", '"1,500"').replace("6000.5", '"6,000.5"').encode(),
    "case and spaces": CLEAN.replace("center,type", "CENTRE ,Type")
    .replace("think t", " Think  T")
    .replace(",", ", ")
    .encode(),
    "title and empty rows": ("Order entry, March\n\n" + CLEAN.replace("\nDisk", "\n,,,,\n \nDisk") + "\n\n").encode(),
    "units": CLEAN.replace("0.012", "12 ms").replace("0.03", "1.8/min").encode(),
    "a row's unit": CLEAN.replace("Disk,queueing,1,2.1,0.25", "Disk (ms),queueing,1,2100,0.25 s").encode(),
    "hours, minutes and seconds": CLEAN.replace("6000.5", "1:40:00.5").encode(),
    "thousands in words": CLEAN.replace("population,,,1500", "population (thousands),,,1.5").encode(),
    "total": CLEAN.replace("population", "Total,,5,5.225,0.262\npopulation").encode(),
    "declared separator": ("sep=;\n" + EUROPEAN).encode(),
}


def column(*cells, separator=";", **conventions):
    text = "\n".join(f"{cell}{separator}x" for cell in ("value", *cells))
    return delimited.read(text.encode(), Conventions(**conventions))[0].table()


def edited(system, change):
    book = openpyxl.load_workbook(io.BytesIO(to_bytes(system, ".xlsx")[0]))
    change(book["Model"])
    book.save(content := io.BytesIO())
    return from_bytes(content.getvalue(), "edited.xlsx")


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_gives_the_same_model(form):
    assert from_bytes(FORMS[form], "model.CSV")[0].to_dict() == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Процессор базы", "cp1251"), ("データベース", "cp932")])
def test_another_code_page_is_found_and_the_guess_is_shown(name, encoding):
    system, notes = from_bytes(CLEAN.replace("Café", name).encode(encoding), "model.csv")
    assert system.centers[0].name == name
    assert name in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("center;a\nCPU;1,250\npopulation;3", r'Cell B2, under "a", is "1,250"\. It could mean 1250 or 1\.250'),
        ("center;a\nCPU;1.250\npopulation;3", r"It could mean 1250 or 1\.250"),
        ("center,a\nCPU,1,5\npopulation,3", "Cell C2 .* no heading"),
        ("center,a\nCPU,about 2\npopulation,3", "Cell B2.*must be a number"),
        ("center,a\nCPU,2%\npopulation,3", "Cell B2.*must be a number"),
        ("center,a\nCPU,-2\npopulation,3", "Cell B2.*0 or more"),
        ("center,a\nCPU,2\npopulation,3\nthinktime,5", 'Cell A4.*Did you mean "think time"'),
        ("center,a\nCPU,2\npopulation,3\nThink,5", 'Cell A4.*Did you mean "think time"'),
        ("center,a\nCPU,2\npopulation,3\nresponse time,5", "Cell A4.*Remove the row"),
        ("center,a (ms)\nCPU (min),2\npopulation,3", "Cell B2.*row's unit, or in its column's"),
        ("center,a\nCPU,2\npopulation,3\narrival rate,5", "Cell B4.*population too"),
        ("center,a,b\nCPU,2,1\npopulation,3,", '"b" is a class without a load'),
        ("center,a (ms)\nCPU,2\npopulation,3\nthink time,5", "Cell B4.*column's unit, or in s"),
        ('center,a\n"CPU,2\npopulation,3\n', "quote in row 2 is never closed"),
        ("time,CPU utilization\n1,0.5", "qnlib fit"),
    ],
)
def test_a_doubtful_table_is_refused_by_cell(text, message):
    with pytest.raises(ModelError, match=message):
        from_bytes(text.encode(), "model.csv")


def test_a_stated_decimal_mark_settles_the_doubt():
    assert numbers(column("1,250", decimal="comma"), 0).tolist() == [1.25]
    assert numbers(column("1,250", decimal="point"), 0).tolist() == [1250]
    with pytest.raises(ModelError, match="not a number with a decimal comma"):
        numbers(column("1.5", decimal="comma"), 0)


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-03-14 09:30",
        "2026-03-14T10:30:00+01:00",
        "2026-03-14 09:30:00 UTC",
        "2026/03/14 09:30:00.000",
        "14/03/2026 09:30",
        "3/14/2026 9:30 AM",
        "14.03.26 09:30",
        "14 Mar 2026 09:30",
        "14-Mar-2026 09:30:00",
        "March 14, 2026 9:30 am",
        "Sat Mar 14 09:30:00 2026",
        "[14/Mar/2026:09:30:00 +0000]",
        "20260314T093000",
        "20260314093000",
        "1773480600",
        "1773480600000",
        "46095.39583333",
    ],
)
def test_dates_in_any_usual_spelling(spelling):
    assert dates.timestamps(column(spelling, spelling), 0).tolist() == [1773480600] * 2


def test_a_date_with_two_readings_needs_its_order():
    with pytest.raises(ModelError, match=r"Cell A2.*It could mean 2 March or 3 February"):
        dates.timestamps(column("02/03/2026", "02/04/2026"), 0)
    days = [dates.timestamps(column("02/03/2026", dates=order), 0).item() for order in ("day-first", "month-first")]
    assert days[0] - days[1] == 27 * 86400
    assert dates.timestamps(column("2026-03-14 10:30", time_zone="Europe/Rome"), 0).item() == 1773480600


def test_a_large_file_is_read_like_a_small_one(monkeypatch):
    lines = ["A title", "", "a,b,c", *(f'{n},"x,\n{n}", y' if n % 50 else "" for n in range(1, 900))]
    for data in ("\r\n".join(lines).encode(), "\n".join([*lines, "ragged"]).encode()):
        small = delimited.read(data, Conventions())[0].cells
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "HEAD_CHARACTERS", 6000)
            assert delimited.read(data, Conventions())[0].cells.equals(small)


@pytest.mark.parametrize("path", [*SAMPLES, *sorted((DATA / "format_1").glob("*.json"))], ids=lambda path: path.stem)
def test_a_workbook_keeps_everything(path):
    data, notes = to_bytes(system := qnlib.load(path), ".xlsx")
    assert (from_bytes(data, "model.xlsx")[0].to_dict(), notes) == (system.to_dict(), [])


def test_a_released_workbook_opens_whole():
    """Never edit it: people hold workbooks just like it."""
    expected = json.loads((DATA / "format_1/measured.json").read_text(encoding="utf-8"))
    assert qnlib.load(DATA / "format_1/measured.xlsx").to_dict() == expected


@pytest.mark.parametrize("seed", range(6))
def test_random_models_keep_every_digit_in_a_workbook_and_their_solution_in_csv(seed):
    for system in (random_model(seed, fractions=True), random_closed(seed)):
        assert from_bytes(to_bytes(system, ".xlsx")[0], "model.xlsx")[0].to_dict() == system.to_dict()
        again = from_bytes(to_bytes(system, ".csv")[0], "model.csv")[0]
        assert qnlib.solve(again).classes.to_numpy() == pytest.approx(
            qnlib.solve(system).classes.to_numpy(), nan_ok=True
        )


def test_awkward_names_come_back_and_never_become_formulas():
    names = [
        "=1+1",
        "@x",
        "-a",
        "'q",
        '"q"',
        " a ",
        "type",
        "Total",
        "population",
        "a (ms)",
        "_x000D_",
        "s",
        "1.250",
        "#",
    ]
    demands = {name: dict.fromkeys(names, 1.125) | {"=1+1": visits(2, 3)} for name in names}
    system = model([batch(name, 1) for name in names], demands, name="=A1", description="é _x0041_ =\n" * 4000)
    data = to_bytes(system, ".xlsx")[0]
    assert from_bytes(data, "model.xlsx")[0].to_dict() == system.to_dict()
    cells = [cell for sheet in openpyxl.load_workbook(io.BytesIO(data)) for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    text = to_bytes(system, ".csv")[0]
    assert not delimited.read(text, Conventions())[0].cells.stack().str.match("[=+@-]").any()
    assert [center.name for center in from_bytes(text, "model.csv")[0].centers] == names


def test_an_edit_of_the_table_overrides_the_details():
    system = one_class(terminal("users", 5, 1) | {"growth": 0.1}, {"CPU": visits(70, 0.03), "Disk": visits(2, 1)})

    def change(sheet):
        sheet["D2"], sheet["A3"], sheet["D4"] = 4.2, "Tape", 9

    changed, notes = edited(system, change)
    assert (changed.classes[0].population, changed.classes[0].growth) == (9, 0.1)
    assert services(changed, "users") == {"CPU": pytest.approx((70, 0.06)), "Tape": (1, 2)}
    assert "no longer in the table" in notes[0]


def test_a_formula_without_a_value_is_not_an_empty_cell():
    with pytest.raises(ModelError, match=r'Cell D2 of sheet "Model".*formula has no value'):
        edited(one_class(batch("jobs", 1), {"CPU": 1, "Disk": 1}), lambda sheet: sheet.cell(2, 4, "=1+1"))


def test_an_export_names_every_key_that_it_drops(tmp_path):
    with pytest.warns(UserWarning, match="does not keep") as caught:
        qnlib.save(qnlib.load(DATA / "format_1/every_part.json"), tmp_path / "model.csv")
    for words in (
        "name",
        'priority ("clerks")',
        'discipline ("CPU")',
        "scv",
        "routing",
        "memory",
        "paging",
        "scenarios",
    ):
        assert words in str(caught[0].message)
    assert to_bytes(qnlib.Model.from_dict(EXPECTED), ".csv")[1] == []


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_template_solves(suffix):
    assert qnlib.solve(from_bytes(model_workbook.template(suffix), f"model.{suffix}")[0]).exact


def test_harmful_or_damaged_workbooks_are_refused(monkeypatch, tmp_path):
    sound = model_workbook.template("xlsx")

    def with_sheet(change):
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
            old = zipfile.ZipFile(io.BytesIO(sound))
            for name in old.namelist():
                new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
        return content.getvalue()

    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1_000_000)
    for data, message in (
        (with_sheet(lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "XML entities"),
        (with_sheet(lambda xml: xml + b" " * 2_000_000), "unpacks to more than the limit of 1 MB"),
        (with_sheet(lambda xml: xml.replace(b'r="E2"', b'r="XFD2"')), "limit of 2,000 columns"),
        (with_sheet(lambda xml: xml[:900]), "damaged"),
        (sound[:2000], "damaged"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
    ):
        with pytest.raises(ModelError, match=message):
            from_bytes(data, "model.xlsx")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MEASUREMENT_BYTES + 1)
    for read, limit in ((qnlib.load, 50), (qnlib.fit, 250)):
        with pytest.raises(ModelError, match=f"limit of {limit} MB"):
            read(tmp_path / "huge.csv")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_center_may_be_named_like_a_load(suffix):
    demands = {"Terminals": 5, "think": 1, "CPU (ms)": 0.25}
    document = {"classes": [batch("users", 3)], "centers": [{"name": name} for name in demands]}
    data, _ = to_bytes(qnlib.Model.from_dict(document | {"demands": {"users": demands}}), suffix)
    assert from_bytes(data, f"model{suffix}")[0].to_dict()["demands"] == {"users": demands}


def test_a_unit_in_the_title_is_not_passed_over_in_silence():
    assert "names a unit, which was not applied" in from_bytes(f"Demands in ms\n{CLEAN}".encode(), "model.csv")[1][0]


def test_digits_of_other_scripts_are_numbers(tmp_path):
    qnlib.save(one_class(batch("jobs", 37), {"CPU": 1}), tmp_path / "model.csv")
    text = (tmp_path / "model.csv").read_text(encoding="utf-8-sig").replace("37", "٣٧")
    (tmp_path / "model.csv").write_text(text, encoding="utf-8")
    assert qnlib.load(tmp_path / "model.csv").classes[0].population == 37

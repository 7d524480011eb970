import io
import json
import subprocess
import sys

import pytest
from distributed import LocalCluster

import qnlib
from qnlib import cli
from qnlib.dashboard import launch
from tests.builders import ROOT, SAMPLES, batch, one_class, transaction
from tests.studies.test_confirmation import approximating, time_goal
from tests.studies.test_confirmed_comparison import AMPLE, pool

TWO_DISKS, OPEN, _, MIXED = map(str, SAMPLES[:4])


@pytest.fixture
def run(monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["qnlib", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return command


def test_solve_a_scenario_as_json(run):
    status, output, _ = run("solve", MIXED, "--scenario", "Faster CPU", "--method", "mva", "--seed", 1, "--json")
    assert status == 0
    assert json.loads(output)["classes"]["batch"]["throughput"] == pytest.approx(4.64, abs=0.005)  # Table 7.1


def test_curve_as_json_has_null_where_saturated(run):
    points = json.loads(run("curve", OPEN, "--class", "jobs", "--at", "0.1:0.3:0.1,0.5", "--json")[1])["points"]
    assert [point["load"] for point in points] == [0.1, 0.2, 0.3, 0.5]
    assert [point["response_time"] for point in points[2:]] == [pytest.approx(8.684, abs=0.001), None]  # Figure 6.6


def test_a_curve_prints_rates_per_second_and_keeps_its_json_per_time_unit(run, tmp_path):
    qnlib.save(one_class(transaction("api", 0.004), {"cpu": 100}, time_unit="ms"), path := tmp_path / "api.json")
    output = run("curve", path, "--at", "300/min")[1]
    assert "below 10/s" in output
    assert output.split()[output.split().index("200") - 2 :][:3] == ["5", "5", "200"]
    points = json.loads(run("curve", path, "--at", "0.002,5/s", "--json")[1])["points"]
    assert [point["load"] for point in points] == [0.002, 0.005]


def test_tables_for_reading(run, tmp_path):
    output = run("curve", TWO_DISKS, "--at", "1:3")[1]
    assert all(text in output for text in ('"Disk 1" saturates first, at about 9 users', "0.1515", "[4.055, 12.16]"))
    qnlib.save(one_class(batch("[bold]:smile:", 1), {"[/磁盘]": 2}), tmp_path / "names.json")
    assert all(text in run("solve", tmp_path / "names.json")[1] for text in ("[bold]:smile:", "[/磁盘]"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "none.json"], "Cannot read none.json"),
        (["app", "--server.port", "1", "none.json"], "Cannot read none.json"),
        (["solve", MIXED, "--scenario", "faster cpu"], 'Did you mean "Faster CPU"?'),
        (["curve", MIXED, "--method", "markov"], '"markov" works only with solve'),
        (["solve", MIXED, "--colour"], "No such option"),
        (["curve", MIXED, "--class", "nobody"], 'no class "nobody"'),
        (["curve", MIXED, "--at", "1,x"], '--at has "x"'),
        (["curve", MIXED, "--at", "9:1"], "rising ranges"),
        (["curve", MIXED, "--at", "1:inf"], "rising ranges"),
        (["curve", OPEN, "--at", "0.1:0.4"], "Add a step"),
    ],
)
def test_a_mistake_gives_status_2_and_a_message(run, arguments, message):
    status, output, errors = run(*arguments)
    assert (status, output) == (2, "")
    assert message in errors


def test_another_address_opens_the_list_of_hosts():
    assert "*" not in launch.streamlit_arguments(["--server.port", "9000"])
    assert "*" in launch.streamlit_arguments(["--server.address=0.0.0.0"])
    assert "*" not in launch.streamlit_arguments(["--server.address", "0.0.0.0", "--server.allowedHosts", "lab"])


def test_compare_can_fail_on_a_missed_goal(run):
    plan = SAMPLES[10]
    assert run("compare", plan)[0] == 0
    status, output, errors = run("compare", plan, "--check", "--json")
    assert (status, errors.splitlines()[0]) == (1, "The goals are not met in: Baseline, Solid-state disk")
    assert len(json.loads(output)["scenarios"]) == 3
    assert run("compare", plan, "--check", "--scenario", "Four more cores and that disk")[0] == 0
    assert run("compare", TWO_DISKS, "--check")[0] == 2


def test_a_check_passes_only_on_goals_that_are_established(run, tmp_path, monkeypatch):
    approximating(monkeypatch, 0.5)
    stale = {"name": "Stale", "changes": [{"op": "speed_up", "center": "Tape", "factor": 2}]}
    qnlib.save(pool(goals=[time_goal(1)], scenarios=[stale]), tmp_path / "missed.json")
    qnlib.save(pool(goals=[time_goal(4 / 3)]), tmp_path / "near.json")
    status, _, errors = run("compare", tmp_path / "missed.json", "--check", "--seconds", AMPLE)
    headings = [line for line in errors.splitlines() if not line.startswith(" ")]
    assert (status, headings) == (1, ["The goals are not met in: Baseline", "The goals could not be checked in: Stale"])
    status, _, errors = run("compare", tmp_path / "near.json", "--check", "--seconds", AMPLE)
    assert (status, errors.splitlines()[0]) == (1, "The goals are undecided in: Baseline")
    status, output, _ = run("compare", tmp_path / "near.json", "--no-confirm")
    assert (status, "probably met (approximate)" in output) == (0, True)


def test_a_report_holds_its_model_and_never_replaces_it(run, tmp_path):
    assert run("report", SAMPLES[10], "-o", tmp_path / "study.html")[0] == 0
    assert qnlib.load(tmp_path / "study.html") == qnlib.load(SAMPLES[10])
    assert run("report", SAMPLES[10], "-o", tmp_path / "model.json")[0] == 2
    (tmp_path / "other.html").write_text("<p>Hello")
    assert "holds no model" in run("solve", tmp_path / "other.html")[2]


def test_a_dask_cluster_gives_the_same_numbers(run, tmp_path):
    qnlib.save(one_class(batch("jobs", 2), {"a": 1, "b": 2}), tmp_path / "small.json")
    arguments = ["solve", str(tmp_path / "small.json"), "--method", "simulation", "--precision", "0.05", "--json"]
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        command = [sys.executable, "-m", "qnlib", *arguments, "--scheduler", cluster.scheduler_address]
        assert subprocess.check_output(command, cwd=ROOT, text=True) == run(*arguments)[1]
        assert cluster.scheduler.n_tasks > 0


def test_a_misspelt_goal_cannot_pass_a_check(run, tmp_path):
    goals = [{"measure": "response_time", "class": name, "limit": 9} for name in ("jobs", "jbos")]
    qnlib.save(one_class(batch("jobs", 2), {"a": 1}, goals=goals), tmp_path / "goals.json")
    status, _, errors = run("compare", tmp_path / "goals.json", "--check")
    assert (status, 'a class called "jbos"' in errors) == (2, True)


def test_convert_says_what_it_drops(run, tmp_path):
    assert run("convert", MIXED, tmp_path / "model.xlsx")[::2] == (0, "")
    status, _, error = run("convert", tmp_path / "model.xlsx", tmp_path / "model.csv")
    assert (status, error.startswith("Note: A .csv file does not keep: name; description; scenarios")) == (0, True)
    assert json.loads(run("solve", tmp_path / "model.csv", "--json")[1]) == qnlib.solve(qnlib.load(MIXED)).to_dict()
    assert run("convert", MIXED, tmp_path / "model.pdf")[0] == 2


def test_fit_and_validate(run, tmp_path):
    table, output = tmp_path / "hour.csv", tmp_path / "model.json"
    table.write_text("duration,jobs completions,busy\n900,200,18%\n")
    mapping = ("--column", "busy=CPU utilization")
    assert run("fit", table, "-o", output, "--servers", "CPU=4", *mapping)[0] == 0
    assert qnlib.load(output).demands["jobs"]["CPU"] == pytest.approx(0.18 * 4 * 900 / 200)
    assert json.loads(run("fit", table, "--json", *mapping)[1])["demands"][0]["low"] is None
    assert json.loads(run("validate", output, table, "--json", *mapping)[1])["values"][0]["status"] == "within"
    for flags, words in (
        (("--servers", "CPU=two"), "whole number"),
        (("--servers", "GPU=2"), 'no center "GPU"'),
        (("--servers", "CPU"), "Write a name, then ="),
        (("--decimal", "dot"), "decimal mark"),
        (("-o", table), "holds the measurements"),
    ):
        status, _, error = run("fit", table, *mapping, *flags)
        assert (status, words in error) == (2, True), error


@pytest.fixture
def piped(monkeypatch):
    """Runs a command with its output and errors in one strict cp1252 pipe, as Windows makes it."""

    def command(*arguments):
        pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with monkeypatch.context() as patch:
            for name, value in (("stdout", pipe), ("stderr", pipe), ("argv", ["qnlib", *map(str, arguments)])):
                patch.setattr(sys, name, value)
            with pytest.raises(SystemExit) as stopped:
                cli.main()
        return stopped.value.code, pipe.buffer.getvalue().decode("cp1252")

    return command


def test_no_symbol_of_any_command_is_garbled_in_a_cp1252_pipe(piped, tmp_path):
    plan, fitted = SAMPLES[10], tmp_path / "fitted.json"
    runs = {
        "solve": [plan],
        "curve": [plan, "--at", "1:3"],
        "compare": [plan, "--check"],
        "report": [OPEN, "-o", tmp_path / "study.html"],
        "convert": [plan, tmp_path / "plan.csv"],
        "fit": [ROOT / "sample_models" / "measurements" / "one_interval.csv", "-o", fitted],
        "validate": [fitted],
        "schema": [],
    }
    assert {*runs, "app"} == {command.callback.__name__ for command in cli.commands.registered_commands}
    outputs = {name: piped(name, *arguments) for name, arguments in runs.items()}
    assert {name: status for name, (status, _) in outputs.items() if status} == {"compare": cli.GOAL_MISSED}
    assert json.loads(outputs.pop("schema")[1])["title"] == "Model"
    helps = [piped(*name, "--help") for name in ([], ["app"], *([name] for name in runs))]
    assert not any("\\u" in text for _, text in [*outputs.values(), *helps])
    assert all(text in outputs["compare"][1] for text in ("| -39.8% |", "x missed", "+ met"))
    assert "+ within ±" in outputs["validate"][1]


def test_a_name_in_another_script_survives_a_cp1252_pipe(piped, tmp_path):
    qnlib.save(one_class(batch("tâches", 1), {"磁盘 −1": 2, "CPU": 1}), path := tmp_path / "names.json")
    solution = json.loads(piped("solve", path, "--json")[1])
    assert (list(solution["classes"]), list(solution["centers"])) == (["tâches"], ["磁盘 −1", "CPU"])
    text, escaped = piped("solve", path)[1], r"\u78c1\u76d8"
    assert all(name in text for name in ("tâches", escaped))
    assert len({len(line) for line in text.splitlines() if line.startswith(("| CPU", f"| {escaped}"))}) == 1
    for mistake in (["磁盘"], ["solve", "磁盘.json"], ["solve", path, "--磁盘"], ["app", "磁盘.json"]):
        status, text = piped(*mistake)
        assert (status, escaped in text) == (2, True), text

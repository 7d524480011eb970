"""The qnlib command."""

import io
import json
import logging
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer
from rich import box
from rich.console import Console
from rich.table import Table

import qnlib
from qnlib.dashboard import launch
from qnlib.formats import json_file, report_file
from qnlib.formats.files import MODEL_SUFFIXES, FileWarning, write_whole
from qnlib.model.modify import in_scenario
from qnlib.model.system import index_of
from qnlib.presentation import report_tables, sentences, study_tables, tables
from qnlib.solvers.methods import method_used
from qnlib.studies.axes import Axis
from qnlib.studies.comparison import missing_goals
from qnlib.studies.curves import BANDS, MEASURES
from qnlib.support import wording
from qnlib.support.compiled import hasten_first_answers
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import use_cluster

GOAL_MISSED, USAGE_ERROR = 1, 2

commands = typer.Typer(
    help="What-if analysis of computer systems with queueing network models.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="A model file.")]
Method = Annotated[str, typer.Option(help="auto, mva (exact), linearizer or schweitzer.")]
Scenario = Annotated[str | None, typer.Option(help="Apply this scenario of the file first.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        help="Send the work to this Dask scheduler.", callback=lambda address: address and use_cluster(address)
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Encoding = Annotated[str | None, typer.Option(help="Of a CSV file that is not Unicode, such as cp1250.")]
Decimal = Annotated[str | None, typer.Option(help="point or comma, where a number such as 1,234 leaves it open.")]
Dates = Annotated[str | None, typer.Option(help="day-first or month-first, where the dates leave it open.")]
TimeZone = Annotated[str | None, typer.Option(help="Of times that name none, such as Europe/Rome; UTC if absent.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="OLD=NEW", help='What a column holds, such as "cpu=CPU utilization (%)".'),
]


@commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def app(
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[FILE] [STREAMLIT FLAGS]")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Start the dashboard. It listens on this machine only, unless --server.address says otherwise."""
    logging.disable(logging.NOTSET)  # a server's log is wanted
    flags = list(arguments or [])
    # Every flag of Streamlit's takes a value, so a word that follows no flag is the file.
    for position, (before, word) in enumerate(zip(["", *flags], flags, strict=False)):
        if not word.startswith("-") and (not before.startswith("-") or "=" in before):
            qnlib.load(word)
            return launch.serve(Path(flags.pop(position)), flags)
    return launch.serve(None, flags)


@commands.command()
def solve(
    file: File,
    method: Annotated[
        str, typer.Option(help="auto, mva (exact), linearizer, schweitzer, markov or simulation.")
    ] = "auto",
    variability: Annotated[
        str,
        typer.Option(
            help="How to treat variable service times: auto, standard, simple_interpolation, interpolation, "
            "decomposition, amva_decomp or amva_decomp_bursty."
        ),
    ] = "auto",
    scenario: Scenario = None,
    seed: Annotated[int, typer.Option(help="Of a simulation.")] = 1,
    precision: Annotated[float, typer.Option(help="A simulation stops at intervals of ± this share.")] = 0.01,
    seconds: Annotated[float, typer.Option(help="A simulation stops after this long.")] = 30.0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model at its own load."""
    model = _model(file, scenario)
    solution = qnlib.solve(model, method, variability=variability, seed=seed, precision=precision, seconds=seconds)
    if as_json:
        return _print_json(solution.to_dict())
    shown_tables = [
        tables.class_table(solution),
        *tables.subsystem_tables(solution).values(),
        tables.center_table(solution),
    ]
    if len(model.classes) > 1:
        shown_tables.append(tables.class_center_table(solution))
    lead = [f"{model.name or file.name} ({method_used(solution.method, solution.exact)})"]
    if simulation := solution.simulation:
        lead.append(f"Class results are within ±{wording.percentage(simulation.precision)}, at 95% confidence.")
        shown_tables.append(study_tables.percentile_table(model, simulation))
    elif solution.method != "markov":
        lead += [sentences.limit_sentence(model, qnlib.bottlenecks(model, part.name)) for part in model.classes[:5]]
    return _print_report(lead, shown_tables, solution.warnings)


@commands.command()
def curve(
    file: File,
    class_name: Annotated[str | None, typer.Option("--class", help="The class to follow; the first if absent.")] = None,
    at: Annotated[str | None, typer.Option(help="Loads: 1,2,5 or 1:100 or 0.1:0.9:0.1 (first:last:step).")] = None,
    method: Method = "auto",
    axis: Annotated[str, typer.Option(help="class (its load), all (a factor on every load) or mix (its share).")] = (
        "class"
    ),
    variability: Annotated[str, typer.Option(help="As for solve.")] = "auto",
    other_class: Annotated[str | None, typer.Option(help="The other class of a mix.")] = None,
    scenario: Scenario = None,
    as_json: AsJson = False,
) -> None:
    """Throughput, response time and their bounds against load."""
    model = _model(file, scenario)
    found = qnlib.curve(
        model,
        class_name,
        None if at is None else _loads(at),
        method,
        axis=axis,
        other_class=other_class,
        variability=variability,
    )
    if as_json:
        return _print_json(found.to_dict())
    lead = [
        f"{model.name or file.name}: {found.class_name} ({method_used(found.method, found.exact)})",
        sentences.limit_sentence(model, found.bottlenecks),
    ]
    table = tables.curve_table(found, sentences.axis_title(Axis.of(model, class_name, axis, other_class))).iloc[:, :3]
    for band in BANDS:
        for measure in MEASURES:
            lower, upper = (found.points[f"{band}_{measure}_{side}"].map(wording.figure) for side in ("lower", "upper"))
            table[f"{band.capitalize()} {measure.replace('_', ' ')}"] = "[" + lower + ", " + upper + "]"
    return _print_report(lead, [table], found.warnings)


@commands.command()
def compare(
    file: File,
    method: Method = "auto",
    scenario: Annotated[str | None, typer.Option(help="Compare only this scenario, and judge only it.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with status 1 if a goal is missed.")] = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """The baseline beside its scenarios."""
    model = qnlib.load(file)
    if check and not model.goals:
        raise ModelError(f'{file} has no goals to check. Add some, on the Plan page or under "goals".')
    if scenario is not None:
        model = model.model_copy(
            update={"scenarios": (model.scenarios[index_of("scenario", scenario, model.scenarios)],)}
        )
    found = qnlib.compare(model, method)
    if as_json:
        _print_json(found.to_dict())
    else:
        lead = [line for name, lines in found.findings.items() for line in (name, *(f"  {line}" for line in lines))]
        frames = [study_tables.comparison_table(model, found), study_tables.goal_comparison_table(model, found)]
        _print_report(lead, [frame for frame in frames if not frame.empty], [])
    if check and (missing := missing_goals(found, scenario)):
        print(f"The goals are not met in: {', '.join(missing)}", file=sys.stderr)
        for name, unmet in missing.items():
            for goal, result in study_tables.goal_status_table(model, unmet).itertuples(index=False):
                print(f"  {name}: {goal}: {result}", file=sys.stderr)
        raise typer.Exit(GOAL_MISSED)


@commands.command()
def report(
    file: File,
    output: Annotated[Path, typer.Option("--output", "-o", help="The page to write, such as study.html.")],
    scheduler: Scheduler = None,
    method: Method = "auto",
) -> None:
    """The whole study as one page that opens offline."""
    if output.suffix.lower() not in report_file.SUFFIXES:
        raise ModelError(f"A report is a web page. Give {output} a name that ends in .html.")
    write_whole(qnlib.report(qnlib.load(file), method).encode(), output)
    print(f"Wrote {output}")


@commands.command()
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A model: .json, .csv, .xlsx, .jmva or a report.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Its ending chooses the format.")],
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Write a model in another format, and say what that drops."""
    _save(qnlib.load(source, encoding=encoding, decimal=decimal), target)
    print(f"Wrote {target}")


@commands.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="MEASUREMENTS...", help="Tables, or the files of tools.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The model file to write.")] = None,
    servers: Annotated[list[str] | None, typer.Option(metavar="CENTER=N", help="Such as CPU=4.")] = None,
    columns: Columns = None,
    merge: Annotated[bool, typer.Option("--merge", help="Take all classes as one.")] = False,
    delay: Annotated[bool, typer.Option("--delay", help="Add unexplained response time as a delay center.")] = False,
    classes: Annotated[int | None, typer.Option(help="Of a log of requests: how many classes to make.")] = None,
    duration: Annotated[float | None, typer.Option(help="Of a log of requests: the seconds that it covers.")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    dates: Dates = None,
    time_zone: TimeZone = None,
    as_json: AsJson = False,
) -> None:
    """A model from measurements, a load test, a log of requests or a design."""
    counts: dict[str, Any] = _pairs("--servers", [item for own in servers or [] for item in re.split(r"(?<=\d),", own)])
    found = qnlib.fit(
        files,
        servers={
            center: int(count) if re.fullmatch("[0-9]{1,9}", count) else count for center, count in counts.items()
        },
        columns=_pairs("--column", columns),
        merge=merge,
        delay=delay,
        classes=classes,
        duration=duration,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        time_zone=time_zone,
    )
    if output:
        _save(found.model, output, files)
    if as_json:
        return _print_json(found.to_dict())
    lead = [found.summary, *([qnlib.validate(found.model).verdict] if found.model.measured else [])]
    frames = [
        report_tables.demand_table(found),
        report_tables.class_table(found.model),
        report_tables.center_table(found),
    ]
    _print_report(lead, [frame for frame in frames if not frame.empty], found.warnings)
    return print(f"Wrote {output}" if output else "Nothing was written. To keep the model, add -o model.json.")


@commands.command()
def validate(
    file: File,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[MEASUREMENTS...]", help="The model's own if absent.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the model with these values.")] = None,
    columns: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    dates: Dates = None,
    time_zone: TimeZone = None,
    as_json: AsJson = False,
) -> None:
    """A model's answers beside measured values."""
    found = qnlib.validate(
        qnlib.load(file),
        files or None,
        columns=_pairs("--column", columns),
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        time_zone=time_zone,
    )
    if output:
        _save(found.model, output, files or [])
    if as_json:
        return _print_json(found.to_dict())
    notes = [*found.warnings, report_tables.VALIDATION_NOTE]
    return _print_report([found.verdict], [report_tables.validation_table(found)], notes)


@commands.command()
def schema() -> None:
    """Print the JSON Schema of the model file."""
    _print_json(json_file.schema())


def main() -> None:
    hasten_first_answers()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name in another script must not crash an old console
            stream.reconfigure(encoding="utf-8" if stream.encoding == "ascii" else None, errors="backslashreplace")
    # Dask logs tracebacks from its own thread when a scheduler stops. The ClusterError says the same in one line.
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FileWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"Note: {message}", file=sys.stderr)
            commands(prog_name="qnlib")
    except ModelError as error:
        print(error, file=sys.stderr)
        sys.exit(USAGE_ERROR)
    finally:
        logging.disable(logging.NOTSET)


def _model(file: Path, scenario: str | None) -> qnlib.Model:
    return in_scenario(qnlib.load(file), scenario)


def _save(model: qnlib.Model, target: Path, measurements: Iterable[Path] = ()) -> None:
    if target.suffix.lower() not in MODEL_SUFFIXES:
        raise ModelError(f"Give {target} a name that ends in one of {', '.join(MODEL_SUFFIXES)}.")
    if target.exists() and any(target.samefile(path) for path in measurements):
        raise ModelError(f"{target} holds the measurements. Give the model another name.")
    qnlib.save(model, target)


def _pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    for item in (item for item in items or [] if "=" not in item):
        raise ModelError(f"{flag} has {shown(item)}. Write a name, then = and its value.")
    return {name.strip(): value.strip() for name, _, value in (item.rpartition("=") for item in items or [])}


def _loads(text: str) -> Iterator[float]:
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) == 1:
            yield numbers[0]
            continue
        first, last, step = (*numbers, 1.0)[:3] if len(numbers) in (2, 3) else (0, 0, 0)
        if not (step > 0 and first <= last and math.isfinite(steps := (last - first) / step)):
            raise ModelError(f"--at has {shown(item)}. Give numbers or rising ranges: 1,2,5 or 1:100 or 0.1:0.9:0.1.")
        if len(numbers) == 2 and not math.isclose(steps, round(steps)):
            raise ModelError(f"--at has {shown(item)}, which steps of 1 do not fit. Add a step: first:last:step.")
        yield from (float(f"{first + i * step:.15g}") for i in range(math.floor(steps + 1e-9) + 1))


def _print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def _print_report(lead: Iterable[str], frames: Iterable[pd.DataFrame], notes: Iterable[str]) -> None:
    # Wide enough that no number is ever cut short, and with markup off, since names are the user's text.
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    console.print("\n".join(lead))
    for frame in frames:
        table = Table(box=box.SIMPLE_HEAD)
        for column in frame.columns:
            heading = "\n".join(column.replace(" (", "\n(").split(" ", 1)) if len(frame.columns) > 4 else column
            table.add_column(heading, justify="right" if pd.api.types.is_numeric_dtype(frame[column]) else "left")
        for row in frame.itertuples(index=False):
            table.add_row(*(cell if isinstance(cell, str) else wording.figure(cell) for cell in row))
        console.print(table)
    for note in notes:
        console.print(f"Note: {note}")

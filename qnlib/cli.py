"""The qnlib command line. Each command's docstring is its help text."""

import logging
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import qnlib
from qnlib.dashboard import launch
from qnlib.formats import cells, json_file, report_file
from qnlib.formats.files import MODEL_SUFFIXES, FileWarning, write_whole
from qnlib.model.modify import in_scenario
from qnlib.model.system import index_of
from qnlib.model.wording import measure_factor
from qnlib.presentation import report_tables, sentences, study_tables, tables
from qnlib.presentation.console import allow_any_character, print_json, print_report, unmet_goal_lines
from qnlib.presentation.load_levels import level_table
from qnlib.solvers.methods import method_used
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies.axes import Axis
from qnlib.studies.comparison import missing_goals
from qnlib.studies.curves import BANDS, MEASURES
from qnlib.studies.load_levels import level_results
from qnlib.support import wording
from qnlib.support.compiled import allow_interpreted_start
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import use_cluster

GOAL_MISSED, USAGE_ERROR = 1, 2  # exit statuses
MOST_CLASSES_SUMMARIZED = 5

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
        help="Run parallel work on the Dask scheduler at this address.",
        callback=lambda address: address and use_cluster(address),
    ),
]
Confirm = Annotated[bool, typer.Option(help="Check by simulation every answer that is not exact.")]
Seed = Annotated[int, typer.Option(help="The random seed of a simulation.")]
Seconds = Annotated[float, typer.Option(help="The most seconds to spend on simulation.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Encoding = Annotated[str | None, typer.Option(help="The encoding of a CSV file that is not Unicode, such as cp1250.")]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, point or comma, if numbers like 1,234 are ambiguous.")
]
Dates = Annotated[str | None, typer.Option(help="day-first or month-first, if the dates are ambiguous.")]
TimeZone = Annotated[
    str | None, typer.Option(help="The zone of times that give none, such as Europe/Rome. Default: UTC.")
]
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
        str, typer.Option(help="auto, mva (exact), linearizer, schweitzer, markov, simulation or checked.")
    ] = "auto",
    variability: Annotated[
        str,
        typer.Option(
            help="How to treat variable service times: auto, standard, simple_interpolation, interpolation, "
            "decomposition, amva_decomp or amva_decomp_bursty."
        ),
    ] = "auto",
    scenario: Scenario = None,
    seed: Seed = 1,
    precision: Annotated[
        float, typer.Option(help="A simulation stops when its confidence intervals are within ± this fraction.")
    ] = 0.01,
    seconds: Seconds = 30.0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model at the load given in its file."""
    model = _model(file, scenario)
    solution = qnlib.solve(model, method, variability=variability, seed=seed, precision=precision, seconds=seconds)
    if as_json:
        return print_json(solution.to_dict())
    frames = [
        tables.class_table(solution),
        *tables.subsystem_tables(solution).values(),
        tables.center_table(solution),
    ]
    if len(model.classes) > 1:
        frames.append(tables.class_center_table(solution))
    if solution.levels:
        frames.insert(0, level_table(model, level_results(model, solution, qnlib.solve), solution))
    summary = [f"{model.name or file.name} ({method_used(solution.method, solution.exact)})"]
    if solution.check and not solution.exact:
        summary.append(sentences.check_sentence(solution.check))
    if simulation := solution.simulation:
        summary.append(f"Class results are within ±{wording.percentage(simulation.precision)}, at 95% confidence.")
        frames.append(study_tables.percentile_table(model, simulation))
    elif solution.method != "markov":
        names = [customer_class.name for customer_class in model.classes[:MOST_CLASSES_SUMMARIZED]]
        summary += [sentences.limit_sentence(model, qnlib.bottlenecks(model, name)) for name in names]
    return print_report(summary, frames, solution.warnings)


@commands.command()
def curve(
    file: File,
    class_name: Annotated[
        str | None, typer.Option("--class", help="The class to report on. Default: the first.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            help="Loads: 1,2,5 or 1:100 or 0.1:0.9:0.1 (first:last:step). "
            "A rate is per the model's time unit, unless it is written like 5/s."
        ),
    ] = None,
    method: Method = "auto",
    axis: Annotated[
        str, typer.Option(help="What to vary: class (its load), all (a factor on every load) or mix (its share).")
    ] = ("class"),
    variability: Annotated[str, typer.Option(help="As for solve.")] = "auto",
    other_class: Annotated[str | None, typer.Option(help="The other class of a mix.")] = None,
    scenario: Scenario = None,
    as_json: AsJson = False,
) -> None:
    """Print throughput, response time and their bounds against load."""
    model = _model(file, scenario)
    load_axis = Axis.of(model, class_name, axis, other_class)
    load_curve = qnlib.curve(
        model,
        class_name,
        None if at is None else _loads(at, load_axis),
        method,
        axis=axis,
        other_class=other_class,
        variability=variability,
    )
    if as_json:
        return print_json(load_curve.to_dict())
    summary = [
        f"{model.name or file.name}: {load_curve.class_name} ({method_used(load_curve.method, load_curve.exact)})",
        sentences.limit_sentence(model, load_curve.bottlenecks),
    ]
    table, unit = tables.curve_table(load_curve, load_axis).iloc[:, :3], model.time_unit
    for band in BANDS:
        for measure in MEASURES:
            bounds = (load_curve.points[f"{band}_{measure}_{side}"] for side in ("lower", "upper"))
            lower, upper = ((bound * measure_factor(measure, unit)).map(wording.figure) for bound in bounds)
            table[f"{band.capitalize()} {measure.replace('_', ' ')}"] = "[" + lower + ", " + upper + "]"
    return print_report(summary, [table], load_curve.warnings)


@commands.command()
def compare(
    file: File,
    method: Method = "auto",
    scenario: Annotated[
        str | None, typer.Option(help="Compare only this scenario with the baseline, and check only its goals.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with status 1 unless every goal is met.")] = False,
    confirm: Confirm = True,
    seed: Seed = 1,
    seconds: Seconds = 30.0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Compare the model's scenarios with its baseline."""
    model = qnlib.load(file)
    if check and not model.goals:
        raise ModelError(f"{file} has no goals to check.", 'Add some, on the Plan page or under "goals".')
    if scenario is not None:
        model = model.model_copy(
            update={"scenarios": (model.scenarios[index_of("scenario", scenario, model.scenarios)],)}
        )
    comparison = qnlib.compare(model, method, confirm=confirm, seed=seed, seconds=seconds)
    if as_json:
        print_json(comparison.to_dict())
    else:
        summary = [
            line for name, lines in comparison.findings.items() for line in (name, *(f"  {line}" for line in lines))
        ]
        frames = [
            study_tables.comparison_table(model, comparison),
            study_tables.goal_comparison_table(model, comparison),
        ]
        notes = [*study_tables.comparison_note(comparison), *study_tables.percentile_notes(model)]
        print_report(summary, [frame for frame in frames if not frame.empty], notes)
    if check and (missing := missing_goals(comparison, scenario, Budget(seed, seconds=seconds))):
        print(*unmet_goal_lines(model, comparison, missing), sep="\n", file=sys.stderr)
        raise typer.Exit(GOAL_MISSED)


@commands.command()
def report(
    file: File,
    output: Annotated[Path, typer.Option("--output", "-o", help="The page to write, such as study.html.")],
    scheduler: Scheduler = None,
    method: Method = "auto",
    confirm: Confirm = True,
    seed: Seed = 1,
    seconds: Seconds = 30.0,
) -> None:
    """Write the whole study as one HTML page that opens offline."""
    if output.suffix.lower() not in report_file.SUFFIXES:
        raise ModelError("A report is a web page.", f"Give {output} a name that ends in .html.")
    page = qnlib.report(qnlib.load(file), method, confirm=confirm, seed=seed, seconds=seconds)
    write_whole(page.encode(), output)
    print(f"Wrote {output}")


@commands.command()
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A model: .json, .csv, .xlsx, .jmva or a report.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write. Its extension selects the format.")],
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Write a model in another format, and list anything that the format cannot hold."""
    _save(qnlib.load(source, encoding=encoding, decimal=decimal), target)
    print(f"Wrote {target}")


@commands.command()
def fit(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="MEASUREMENTS...", help="Tables, or the output of sysstat, JMeter or Locust."),
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The model file to write.")] = None,
    servers: Annotated[
        list[str] | None, typer.Option(metavar="CENTER=N", help="A center's number of servers, such as CPU=4.")
    ] = None,
    columns: Columns = None,
    merge: Annotated[bool, typer.Option("--merge", help="Merge all classes into one.")] = False,
    delay: Annotated[bool, typer.Option("--delay", help="Add unexplained response time as a delay center.")] = False,
    classes: Annotated[int | None, typer.Option(help="How many classes to make from a log of requests.")] = None,
    duration: Annotated[float | None, typer.Option(help="The seconds that a log of requests covers.")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    dates: Dates = None,
    time_zone: TimeZone = None,
    as_json: AsJson = False,
) -> None:
    """Build a model from measurements, a load test, a log of requests or a design."""
    fitted = qnlib.fit(
        files,
        servers=_server_counts(servers or []),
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
        _save(fitted.model, output, files)
    if as_json:
        return print_json(fitted.to_dict())
    summary = [fitted.summary, *([qnlib.validate(fitted.model).verdict] if fitted.model.measured else [])]
    frames = [
        report_tables.demand_table(fitted),
        report_tables.class_table(fitted.model),
        report_tables.center_table(fitted),
    ]
    print_report(summary, [frame for frame in frames if not frame.empty], fitted.warnings)
    return print(f"Wrote {output}" if output else "Nothing was written. To keep the model, add -o model.json.")


@commands.command()
def validate(
    file: File,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[MEASUREMENTS...]", help="Default: the measurements in the model file."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the model, with these measurements in it, to this file."),
    ] = None,
    columns: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    dates: Dates = None,
    time_zone: TimeZone = None,
    as_json: AsJson = False,
) -> None:
    """Compare a model's results with measured values."""
    validation = qnlib.validate(
        qnlib.load(file),
        files or None,
        columns=_pairs("--column", columns),
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        time_zone=time_zone,
    )
    if output:
        _save(validation.model, output, files or [])
    if as_json:
        return print_json(validation.to_dict())
    notes = [*validation.warnings, report_tables.VALIDATION_NOTE]
    return print_report([validation.verdict], [report_tables.validation_table(validation)], notes)


@commands.command()
def schema() -> None:
    """Print the JSON Schema of the model file."""
    print_json(json_file.schema())


def main() -> None:
    """Run the command in sys.argv. A ModelError is printed without a traceback, and gives exit status 2."""
    allow_interpreted_start()
    allow_any_character()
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
        raise ModelError(
            f"{target} is not the name of a model file.",
            f"Give it a name that ends in one of {', '.join(MODEL_SUFFIXES)}.",
        )
    if target.exists() and any(target.samefile(path) for path in measurements):
        raise ModelError(f"{target} holds the measurements.", "Give the model another name.")
    qnlib.save(model, target)


def _pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeated flag, as a dictionary."""
    for item in items or []:
        if "=" not in item:
            raise ModelError(f"{flag} has {shown(item)}.", "Write a name, then = and its value.")
    return {name.strip(): value.strip() for name, _, value in (item.rpartition("=") for item in items or [])}


def _server_counts(arguments: list[str]) -> dict[str, Any]:
    """The counts in --servers flags such as "CPU=4,Disk=2". One that is not a number is left for `fit` to refuse."""
    items = [item for argument in arguments for item in re.split(r"(?<=\d),", argument)]
    counts = _pairs("--servers", items)
    return {center: int(count) if re.fullmatch("[0-9]{1,9}", count) else count for center, count in counts.items()}


def _number(text: str, kind: str, unit: str) -> float:
    value = cells.number(text, kind, unit)
    return value if isinstance(value, float) else float(text)


def _loads(text: str, axis: Axis) -> Iterator[float]:
    """The loads that --at lists: numbers and first:last[:step] ranges, separated by commas. Rates may have a unit."""
    kind = "rate" if axis.is_rate else "count"
    for item in text.split(","):
        try:
            numbers = [_number(field, kind, axis.model.time_unit) for field in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) == 1:
            yield numbers[0]
            continue
        first, last, step = (*numbers, 1.0)[:3] if len(numbers) in (2, 3) else (0, 0, 0)
        if not (step > 0 and first <= last and math.isfinite(steps := (last - first) / step)):
            raise ModelError(
                f"--at has {shown(item)}.", "Give numbers or rising ranges: 1,2,5 or 1:100 or 0.1:0.9:0.1."
            )
        if len(numbers) == 2 and not math.isclose(steps, round(steps)):
            raise ModelError(f"--at has {shown(item)}, which steps of 1 do not fit.", "Add a step: first:last:step.")
        # Rounded to 15 digits, so that 0.1 + 2 × 0.1 is 0.3.
        yield from (float(f"{first + i * step:.15g}") for i in range(math.floor(steps + 1e-9) + 1))

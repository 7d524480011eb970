"""The public functions for measurement files: `fit` makes a model from them, and `validate` checks one against them."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qnlib.calibration import measured_values, reading, validation
from qnlib.calibration.inputs import Input
from qnlib.calibration.interval_fit import fit_intervals
from qnlib.calibration.readers import registry
from qnlib.calibration.readers.reader import Context
from qnlib.calibration.reading import Paths
from qnlib.calibration.result import Fit
from qnlib.calibration.validation import Validation
from qnlib.formats.sheet import Conventions, some
from qnlib.model.fields import T, finite_number
from qnlib.model.measured import FitRecord
from qnlib.model.model import Model, takes_model
from qnlib.solvers.interpretation.interpreted import loads_of, network_of
from qnlib.support import limits
from qnlib.support.checks import checked_count
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress


def fit(
    files: Paths,
    *,
    servers: Mapping[str, int] | None = None,
    columns: Mapping[str, str] | None = None,
    merge: bool = False,
    delay: bool = False,
    classes: int | None = None,
    duration: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
) -> Fit:
    """Make a model from measured intervals, a load test, a log of requests or the tables of a design.

    The kind of each file is recognized from its content. Several files of intervals are joined on time.

    Args:
        files: The path of a file, or a list of paths.
        servers: The number of servers by center, such as {"CPU": 4}. Otherwise it is what the files say, or 1.
        columns: New headings for old ones, such as {"busy": "CPU utilization (%)"}. An empty one drops its column.
        merge: Whether to take all classes as one.
        delay: Whether to add a delay center for the response time that the measured centers leave unexplained.
        classes: For a log of requests, the number of classes. By default it is the one that separates them best.
        duration: For a log of requests, the seconds that it covers. By default it comes from the log's times.
        encoding: The encoding of text files, such as "cp1250". By default it is detected.
        decimal: The decimal mark, "point" or "comma", for files that do not show it.
        dates: The order of dates, "day-first" or "month-first", for files that do not show it.
        time_zone: The zone of times that name none, such as "Europe/Rome". By default it is UTC.

    Returns:
        The model, in seconds, with how each demand was found and warnings of what was assumed or left out.

    Raises:
        ModelError: If a file cannot be read, is ambiguous, or does not hold enough to find demands.
    """
    inputs = reading.open_files(files, Conventions(encoding, decimal, dates, time_zone))
    return fit_inputs(inputs, servers, columns, merge=merge, delay=delay, classes=classes, duration=duration)


def fit_inputs(
    inputs: Sequence[Input],
    servers: Mapping[str, int] | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    merge: bool = False,
    delay: bool = False,
    classes: int | None = None,
    duration: float | None = None,
    progress: Progress = None,
) -> Fit:
    """Like `fit`, for files that are already open."""
    servers, columns = _checked_mapping("servers", servers), _checked_columns(columns)
    for center, count in servers.items():
        checked_count(f"servers of {shown(center)}", count, limits.SERVERS)
    notes: list[str] = []
    readers = reading.readers_of(inputs, columns, notes)
    reader = registry.direct_reader(list(readers.values()))
    options = reader.options if reader else ()
    if (classes is not None and "classes" not in options) or (duration is not None and "duration" not in options):
        kinds = registry.known_kinds(lambda other: "classes" in other.options)
        raise ModelError(f"A number of classes and a duration go only with {kinds}.", "Leave them out.")
    if reader is None or reader.fit is None:
        intervals = reading.intervals_of(readers, columns, servers, notes)
        result = fit_intervals(intervals, servers, notes, merge=merge, delay=delay, progress=progress)
        return _with_record(_with_saturation_warning(result))
    if merge:
        classes = 1
    elif classes is not None:
        classes = checked_count("classes", classes, limits.FITTED_CLASSES)
    sources = list(readers)
    context = Context(columns, servers, sources, classes=classes, duration=_checked_duration(duration), notes=notes)
    result = reader.fit(sources, context)
    return _with_record(_with_saturation_warning(result) if reader.measured else result)


@takes_model
def validate(
    model: Model,
    files: Paths | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
) -> Validation:
    """Solve a model at each measured load, and compare its answers with the measured values.

    Args:
        model: The model to check.
        files: The path of a file of measured intervals, or a list of paths. By default the measured values that the
            model holds are used.
        columns: New headings for old ones, such as {"busy": "CPU utilization (%)"}. An empty one drops its column.
        encoding: The encoding of text files, such as "cp1250". By default it is detected.
        decimal: The decimal mark, "point" or "comma", for files that do not show it.
        dates: The order of dates, "day-first" or "month-first", for files that do not show it.
        time_zone: The zone of times that name none, such as "Europe/Rome". By default it is UTC.

    Returns:
        The error of each value, judged by the tolerances of Lazowska et al., Table 12.3, and an overall verdict.

    Raises:
        ModelError: If there are no measured values, or a file cannot be read or does not match the model's classes.
    """
    if files is None:
        return validation.compared(model)
    return validate_inputs(model, reading.open_files(files, Conventions(encoding, decimal, dates, time_zone)), columns)


def validate_inputs(
    model: Model, inputs: Sequence[Input], columns: Mapping[str, str] | None = None, progress: Progress = None
) -> Validation:
    """Like `validate`, for open files. Only their values are judged, but the result's model keeps earlier ones too."""
    notes: list[str] = []
    columns, servers = _checked_columns(columns), {center.name: center.servers for center in model.centers}
    intervals = reading.intervals_of(reading.readers_of(inputs, columns, notes), columns, servers, notes)
    if not (new_values := measured_values.matched_to_model(model, intervals, notes)):
        raise ModelError("The files hold nothing to judge the model by.", "Add a response time or a utilization.")
    with_new_values = Model.from_dict(model.to_dict() | {"measured": new_values})
    result = validation.compared(with_new_values, progress, background=validation.background_classes(model))
    warnings = tuple(dict.fromkeys((*result.warnings, *notes)))
    return replace(result, model=measured_values.with_measured(model, new_values), warnings=warnings)


def _with_record(result: Fit) -> Fit:
    """The fit with its summary and warnings inside its model, so that they go wherever the model goes."""
    # A warning may name a file, and a file's name need not be valid Unicode.
    warnings = tuple(warning.encode(errors="replace").decode() for warning in result.warnings)
    record = FitRecord(summary=result.summary, warnings=warnings)
    return replace(result, model=result.model.model_copy(update={"fit": record}))


def _with_saturation_warning(result: Fit) -> Fit:
    """Warn if the model is saturated at the measured load. The system served it, so the files were probably misread."""
    model = result.model
    full = network_of(model).saturated(loads_of(model))
    if not (names := [center.name for center, is_full in zip(model.centers, full, strict=True) if is_full]):
        return result
    warning = (
        f"The measured load saturates {some(map(shown, names))}, so the model has no solution at that load. Check the "
        "number of servers and the units: a time without one is in seconds."
    )
    return replace(result, warnings=(warning, *result.warnings))


def _checked_mapping(argument: str, value: Mapping[str, T] | None) -> Mapping[str, T]:
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(name, str) for name in value)):
        raise ModelError(f"The {argument} are given as {shown(value)}.", "They must be a dict by name.")
    return value or {}


def _checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    return {old: str(new or "") for old, new in _checked_mapping("columns", columns).items()}


def _checked_duration(duration: float | None) -> float | None:
    with contextlib.suppress(ValueError):
        if duration is None or finite_number(duration) > 0:
            return duration
    raise ModelError(f"The duration is {shown(duration)}.", "It must be a number of seconds, above 0.")

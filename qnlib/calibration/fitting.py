"""The two questions that are asked of measurement files: what model do they give, and does a model match them?"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qnlib.calibration import design, reading, request_log, validation
from qnlib.calibration.interval_fit import fit_intervals
from qnlib.calibration.reading import DESIGN, REQUESTS, Input, Paths, blamed
from qnlib.calibration.result import Fit
from qnlib.calibration.validation import Validation
from qnlib.formats.sheet import Conventions, some
from qnlib.model.fields import T, finite_number
from qnlib.model.model import Model, takes_model
from qnlib.solvers.interpretation.interpreted import loads_of, network_of
from qnlib.studies.progress import checked_count
from qnlib.support import limits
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
    """A model from intervals of measurements, a load test, a log of requests or the tables of a design.

    `columns` gives new headings for old ones. `merge` takes all classes as one, and `delay` adds a delay center for the
    response time that the centers leave unexplained. `classes` and `duration`, in seconds, are those of a log.
    The last four say how to read what a file leaves open. docs/measuring.md has the details.
    """
    inputs = reading.opened(files, Conventions(encoding, decimal, dates, time_zone))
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
    servers, columns = _by_name("servers", servers), _headings(columns)
    for center, number in servers.items():
        checked_count(f"servers of {shown(center)}", number, limits.SERVERS)
    notes: list[str] = []
    kinds = reading.kinds_of(inputs, columns, notes)
    if list(kinds.values()) == [REQUESTS]:
        (log,) = kinds
        count = 1 if merge else None if classes is None else checked_count("classes", classes, limits.FITTED_CLASSES)
        with blamed(log.name):
            found = request_log.fit_log(log.table(columns), servers, count, _checked_duration(duration))
        return _checked(replace(found, warnings=(*found.warnings, *notes)))
    if classes is not None or duration is not None:
        raise ModelError("A number of classes and a duration go only with a log of requests. Leave them out.")
    if set(kinds.values()) == {DESIGN}:
        notes += ["The servers of a design are those in its table of devices."] if servers else []
        named = [replace(own, sheet=replace(own.sheet, name=own.sheet.name or own.name)) for own in kinds]
        return design.fit_design([own.table(columns) for own in named], notes)
    intervals = reading.intervals_of(kinds, columns, servers, notes)
    return _checked(fit_intervals(intervals, servers, notes, merge=merge, delay=delay, progress=progress))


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
    """Set a model's answers beside the measurements in `files`, or else beside the measured values that it holds."""
    if files is None:
        return validation.compared(model)
    return validate_inputs(model, reading.opened(files, Conventions(encoding, decimal, dates, time_zone)), columns)


def validate_inputs(
    model: Model, inputs: Sequence[Input], columns: Mapping[str, str] | None = None, progress: Progress = None
) -> Validation:
    """Only the new values are judged. The result's model holds the earlier ones too."""
    notes: list[str] = []
    columns, servers = _headings(columns), {center.name: center.servers for center in model.centers}
    intervals = reading.intervals_of(reading.kinds_of(inputs, columns, notes), columns, servers, notes)
    if not (entries := validation.entries_for(model, intervals, notes)):
        raise ModelError("The files hold nothing to judge the model by. Add a response time or a utilization.")
    with_new_values = Model.from_dict(model.to_dict() | {"measured": entries})
    found = validation.compared(with_new_values, progress, background=validation.background_classes(model))
    warnings = tuple(dict.fromkeys((*found.warnings, *notes)))
    return replace(found, model=validation.with_measured(model, entries), warnings=warnings)


def _checked(found: Fit) -> Fit:
    """The system did serve the measured load, so a model that cannot has probably misread it."""
    model = found.model
    full = network_of(model).saturated(loads_of(model))
    if not (names := [center.name for center, own in zip(model.centers, full, strict=True) if own]):
        return found
    warning = (
        f"The measured load saturates {some(map(shown, names))}, so the model has no solution at that load. Check the "
        "number of servers and the units: a time without one is in seconds."
    )
    return replace(found, warnings=(warning, *found.warnings))


def _by_name(what: str, given: Mapping[str, T] | None) -> Mapping[str, T]:
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise ModelError(f"The {what} must be a dict by name, not {shown(given)}.")
    return given or {}


def _headings(columns: Mapping[str, str] | None) -> dict[str, str]:
    return {old: str(new or "") for old, new in _by_name("columns", columns).items()}


def _checked_duration(duration: float | None) -> float | None:
    with contextlib.suppress(ValueError):
        if duration is None or finite_number(duration) > 0:
            return duration
    raise ModelError(f"The duration is {shown(duration)}. It must be a number of seconds, above 0.")

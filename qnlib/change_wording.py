"""Changes and goals as sentences."""

from qnlib import wording
from qnlib.model import changes as ops
from qnlib.model import units
from qnlib.model.changes import Change
from qnlib.model.parts import Goal
from qnlib.model.subsystems import written_paths
from qnlib.wording import figure, listed, percentage


def change_sentence(change: Change, unit: str) -> str:
    narrowed = getattr(change, "classes", None)
    return _sentence(change, unit) + (f", for {listed(list(narrowed))}" if narrowed else "")


def goal_name(measure: str, subject: str, percentile: float | None = None) -> str:
    if percentile:
        return f"{percentile:g}% of response times of {subject} under"
    return (
        f"{measure.replace('_', ' ').capitalize()} of {subject} {'at least' if measure == 'throughput' else 'at most'}"
    )


def goal_sentence(goal: Goal, unit: str) -> str:
    return f"{goal_name(goal.measure, goal.subject, goal.percentile)} {measure_value(goal.measure, goal.limit, unit)}"


def measure_value(measure: str, value: float, unit: str) -> str:
    if measure == "utilization":
        return percentage(value)
    return wording.rate(value, unit) if measure == "throughput" else wording.duration(value, unit)


def field_words(field: str) -> str:
    return "use by other systems" if field == "foreign" else field.replace("_", " ")


def field_value(field: str, value: object, unit: str) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(figure, value))
    if not isinstance(value, int | float):
        return (
            wording.MISSING
            if value is None
            else str(value).replace("_", "-" if field in ("type", "discipline") else "_")
        )
    if field in units.RATES:
        return wording.rate(value, unit)
    return wording.duration(value, unit) if field in units.TIMES else figure(value)


def _sentence(change: Change, unit: str) -> str:
    match change:
        case ops.SpeedUp():
            return f"Speed up {change.center} by a factor of {figure(change.factor)}"
        case ops.ScaleLoad():
            return f"{'Raise' if change.factor >= 1 else 'Cut'} the load by {percentage(abs(change.factor - 1))}"
        case ops.ScaleDemand():
            verb = "Raise" if change.factor > 1 else "Cut"
            return f"{verb} the demand at {change.center} by {percentage(abs(change.factor - 1))}"
        case ops.Set():
            place = f" of {name}" if (name := change.class_name or change.domain) else ""
            place += f" at {change.center}" if change.center else ""
            return f"Set the {field_words(change.field)}{place} to {field_value(change.field, change.value, unit)}"
        case ops.AddServers():
            return f"Add {change.count:,} server{'s' if change.count > 1 else ''} to {change.center}"
        case ops.Move():
            return f"Move {percentage(change.fraction)} of the visits from {change.source} to {change.to}"
        case ops.Balance():
            return f"Balance {listed(list(change.centers))}"
        case ops.Split():
            return f"Add {change.name}, which takes {percentage(change.fraction)} of the visits to {change.center}"
        case ops.Cache():
            cost = f", each in {wording.duration(change.hit_time, unit)}" if change.hit_time else ""
            return f"Answer {percentage(change.hit_ratio)} of the visits to {change.center} from a cache{cost}"
        case ops.FitOverhead():
            pairs = [f"{wording.duration(demand, unit)} at {figure(load)}" for load, demand in change.measured]
            return f"Let the demand of {change.class_name} at {change.center} grow with load: {listed(pairs)}"
        case ops.Route():
            return f"Send {percentage(change.probability)} of {change.class_name} from {change.source} to {change.to}"
        case ops.AddClass():
            load = wording.rate(change.load, unit) if change.is_open else wording.customers(change.load, change)
            return f"Add the class {change.name}, with {load}"
        case ops.AddCenter():
            return f"Add the center {change.name}"
        case ops.RemoveClass():
            return f"Remove the class {change.class_name}"
        case ops.RemoveCenter():
            return f"Remove the center {change.center}"
        case ops.SetPaths():
            ways = written_paths(change.paths) or "no path"
            how = f", with {change.reconnect} reconnection" if change.reconnect else ""
            return f"Connect {listed(list(change.centers))} through {ways}{how}"
        case ops.AddPathElement():
            whose = f", for {listed(list(change.centers))}" if change.centers else ""
            return f"Add {change.name} {'in place of' if change.instead else 'beside'} {change.like}{whose}"
        case ops.LimitMemory():
            return f"Admit at most {figure(change.capacity)} at once to {change.name}"
        case ops.Group():
            return f"Solve {listed(list(change.centers))} as the one center {change.name}"
        case ops.SpreadLoad():
            return f"Multiply the swings of the load by {figure(change.factor)}" if change.factor else "Steady the load"

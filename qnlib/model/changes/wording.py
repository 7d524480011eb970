"""Changes and goals as sentences."""

from qnlib.model.changes import kinds as ops
from qnlib.model.changes.kinds import Change
from qnlib.model.subsystems import written_paths
from qnlib.model.wording import count_of_customers, field_value, field_words
from qnlib.support import wording
from qnlib.support.wording import figure, listed, percentage


def change_sentence(change: Change, unit: str) -> str:
    narrowed = getattr(change, "classes", None)
    return _sentence(change, unit) + (f", for {listed(list(narrowed))}" if narrowed else "")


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
            load = wording.rate(change.load, unit) if change.is_open else count_of_customers(change.load, change)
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

"""Goals and upgrades in a draft. An unfinished one is left out of the model with a note, and holds nothing else up."""

from pydantic import ValidationError

from qnlib.model import messages
from qnlib.model.changes.kinds import AMOUNTS, Upgrade
from qnlib.model.fields import Document, Part
from qnlib.model.parts import Goal
from qnlib.support.errors import Problem, capitalized

SECTIONS: dict[str, type[Part]] = {"goals": Goal, "upgrades": Upgrade}
# The changes that one row of the upgrade table can hold.
SIMPLE_OPS = ("speed_up", "add_servers", "cache")


def flattened(upgrade: Document) -> Document:
    """An upgrade with its one simple change as the cells "op", "center" and "amount"."""
    change, *others = upgrade["changes"]
    if others or change["op"] not in SIMPLE_OPS or set(change) != {"op", "center", AMOUNTS[change["op"]]}:
        return upgrade
    cells = {"op": change["op"], "center": change["center"], "amount": change[AMOUNTS[change["op"]]]}
    return {key: value for key, value in upgrade.items() if key != "changes"} | cells


def keep_finished(document: Document) -> list[Problem]:
    """Leave only sound goals and upgrades, in the file's form, and return a note for each of the others."""
    notes = []
    for section in SECTIONS.keys() & document.keys():
        rows, document[section] = document[section], []
        for number, row in enumerate(rows, start=1):
            if content := _content(row):
                if fault := _fault(section, content, document[section]):
                    notes.append(Problem(section, f"Row {number} is not used yet. {fault}"))
                else:
                    document[section].append(content)
    return notes


def _content(row: Document) -> Document:
    content = {key: value for key, value in row.items() if key != "id"}
    if "changes" in content:  # from the file, where each change has its own amount
        content.pop("amount", None)
    elif "op" in content and "amount" in content:
        op = content.pop("op")
        content["changes"] = [{"op": op, "center": content.pop("center"), AMOUNTS[op]: content.pop("amount")}]
    return content


def _fault(section: str, content: Document, earlier: list[Document]) -> str | None:
    if section == "goals" and "measure" not in content:
        return "Choose its goal."
    if missing := [key for key in {"goals": ["limit"], "upgrades": ["name", "cost"]}[section] if key not in content]:
        return f"Give its {' and '.join(missing)}."
    if section == "upgrades" and "changes" not in content:
        return "Give its amount." if "op" in content else "Choose what it does."
    if "name" in content and any(row["name"] == content["name"] for row in earlier):
        return "Another upgrade has its name."
    try:
        SECTIONS[section].model_validate(content)
    except ValidationError as error:
        message = messages.problems(error, content, SECTIONS[section])[0].message
        return capitalized(message.removeprefix("Change 1: "))
    return None

"""Goals and upgrades in a draft. An unfinished one is left out of the model with a note, and blocks nothing else."""

from pydantic import ValidationError

from qnlib.model import messages
from qnlib.model.changes.kinds import KINDS, Upgrade
from qnlib.model.fields import Document, Part
from qnlib.model.parts import Goal
from qnlib.support.errors import Problem

SECTIONS: dict[str, type[Part]] = {"goals": Goal, "upgrades": Upgrade}
NEEDED_CELLS = {"goals": ("limit",), "upgrades": ("name", "cost")}
# The changes that one row of the upgrade table can hold, by op.
UPGRADE_OPTIONS = {op: kind.upgrade_option for op, kind in KINDS.items() if kind.upgrade_option}
TARGET_KEYS = ("center", "domain")


def flattened(upgrade: Document) -> Document:
    """An upgrade as a table's row: one simple change becomes the cells "op", "center" or "domain", and "amount"."""
    change, *others = upgrade["changes"]
    amount_key = str(KINDS[change["op"]].amount_key)
    option = UPGRADE_OPTIONS.get(change["op"])
    if others or not option or set(change) != {"op", option.target_key, amount_key}:
        return upgrade
    cells = {"op": change["op"], option.target_key: change[option.target_key], "amount": change[amount_key]}
    return {key: value for key, value in upgrade.items() if key != "changes"} | cells


def keep_finished(document: Document) -> list[Problem]:
    """Leave only the valid goals and upgrades, in the file's form, and return a note for each of the others."""
    notes = []
    for section in SECTIONS.keys() & document.keys():
        rows, document[section] = document[section], []
        for number, row in enumerate(rows, start=1):
            if not (content := _file_content(row)):
                continue
            if fault := _fault(section, content, document[section]):
                cause, remedy = fault
                notes.append(Problem(section, f"Row {number} is not used yet. {cause}".rstrip(), remedy))
            else:
                document[section].append(content)
    return notes


def _file_content(row: Document) -> Document:
    content = {key: value for key, value in row.items() if key != "id"}
    if "changes" in content:  # from the file, where each change has its own amount
        content.pop("amount", None)
    elif "op" in content and "amount" in content:
        op, amount = content.pop("op"), content.pop("amount")
        target_key = UPGRADE_OPTIONS[op].target_key
        content["changes"] = [{"op": op, target_key: content.pop(target_key), KINDS[op].amount_key: amount}]
    return content


def _fault(section: str, content: Document, earlier: list[Document]) -> tuple[str, str] | None:
    """The cause and remedy of a row's first fault, if it has one. An empty cell needs no cause."""
    if section == "goals" and "measure" not in content:
        return "", "Choose its goal."
    if missing := [key for key in NEEDED_CELLS[section] if key not in content]:
        return "", f"Give its {' and '.join(missing)}."
    if section == "upgrades" and "changes" not in content:
        return "", "Give its amount." if "op" in content else "Choose what it does."
    if "name" in content and any(row["name"] == content["name"] for row in earlier):
        return "Another upgrade has its name.", "Rename one."
    # A change is checked by itself first, so that the message names its cell and not "Change 1".
    checks: list[tuple[type[Part], Document]] = [(KINDS[change["op"]], change) for change in content.get("changes", [])]
    for part, part_content in (*checks, (SECTIONS[section], content)):
        try:
            part.model_validate(part_content)
        except ValidationError as error:
            problem = messages.problems(error, part_content, part)[0]
            return problem.cause, problem.remedy
    return None

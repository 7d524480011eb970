"""Says what still uses a class or center that an edit has deleted."""

from qnlib.dashboard.editing.draft import SECTIONS, Draft, renamed_draft, row_names
from qnlib.formats.sheet import some
from qnlib.model.fields import Document
from qnlib.support.errors import shown


def still_used(earlier: Draft, draft: Draft) -> dict[str, list[str]]:
    """By section, a remark for each row that `draft` has lost, and that a scenario, upgrade or goal refers to."""
    remarks: dict[str, list[str]] = {}
    for section, noun in SECTIONS.items():
        remaining = {row["id"] for row in draft[section]}
        for row_id, name in row_names(earlier, section).items():
            if row_id not in remaining and (users := _users(earlier, section, row_id)):
                cause = f"The deleted {noun} {shown(name)} is used by {'; '.join(users)}."
                remarks.setdefault(section, []).append(f"{cause} Undo brings it back.")
    return remarks


def _users(draft: Draft, section: str, row_id: str) -> list[str]:
    renamings = [{row_id: ""} if other == section else {} for other in SECTIONS]

    def referring(key: str) -> list[Document]:
        # A row refers to the id if renaming the id changes the row.
        rows = draft.get(key, [])
        return [row for row, new in zip(rows, renamed_draft({key: rows}, *renamings)[key], strict=True) if row != new]

    users = []
    for key, noun in (("scenarios", "scenario"), ("upgrades", "upgrade")):
        if names := [shown(row.get("name", "(no name)")) for row in referring(key)]:
            users.append(f"the {key if len(names) > 1 else noun} {some(names)}")
    if goals := len(referring("goals")):
        users.append("a goal" if goals == 1 else f"{goals} goals")
    return users

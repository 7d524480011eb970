"""The What if page's list of scenarios, and the changes of the chosen one."""

import copy
from collections.abc import Callable

import streamlit as st

from qnlib.dashboard.editing.scenarios import as_baseline, free_name, new_changes, system_before
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import change_form, choices, session, show
from qnlib.model.changes.wording import change_sentence
from qnlib.model.fields import Document
from qnlib.model.model import Model, without_alternatives
from qnlib.support.errors import ModelError

Scenarios = list[Document]


def chosen_scenario(model: Model) -> int | None:
    return min(choices.remembered("scenario", 0), len(model.scenarios) - 1) if model.scenarios else None


def _follow_address(model: Model) -> None:
    """The address names the chosen scenario, so that a link opens on it. It is read once."""
    names = [scenario.name for scenario in model.scenarios]
    if "scenario" not in session.current().choices and st.query_params.get("scenario") in names:
        choices.remember("scenario", names.index(st.query_params["scenario"]))
    s = chosen_scenario(model)
    session.mirror_to_address({"scenario": names[s]} if s else {})


def attempt(step: Callable[[Workspace], object]) -> None:
    """For callbacks. A refusal is shown above the changes, and the widget goes back."""
    try:
        session.action(step)()
    except ModelError as error:
        choices.remember("refusal", str(error))


def edit(change: Callable[[Scenarios], object]) -> None:
    attempt(lambda work: work.edit_scenarios(change))


def add_scenario(name: str, changes: list[Document], cost: float | None = None) -> None:
    def add(scenarios: Scenarios) -> None:
        scenarios.append(
            {"name": free_name(name, (row["name"] for row in scenarios)), "cost": cost, "changes": changes}
        )
        choices.remember("scenario", len(scenarios) - 1)

    edit(add)


def add_change(s: int | None, change: Document, name: str) -> None:
    """To scenario `s`, or to a new one called `name`."""

    if s is None:
        add_scenario(name, [change])
    else:
        edit(lambda scenarios: scenarios[s]["changes"].append(change))
    model = session.current().work.state.model
    if (chosen := chosen_scenario(model)) is not None:
        _open_form(len(model.scenarios[chosen].changes) - 1)


def refusal() -> None:
    place = st.empty()
    if message := choices.remembered("refusal", ""):
        with place:
            show.error(message)
        choices.remember("refusal", "")


def scenario_panel(model: Model) -> None:
    _follow_address(model)
    s, place = chosen_scenario(model), st.empty()
    if choices.remembered("promoted", None) is session.current().work.state:
        place.info("It is now the baseline. Other scenarios apply on top of it, less the changes that it has made.")
    if s is None:
        st.markdown("**Scenarios**")
        st.write(
            "A scenario is a list of changes to the baseline. It follows later edits, and is saved with the model."
        )
        refusal()
        _add_menu(model, None, "Start with a change")
        return
    scenario = model.to_dict()["scenarios"][s]
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        choices.remember("scenario", s)
        choices.select("Scenario", "scenario", dict(enumerate(part.name for part in model.scenarios)))
        _add_menu(model, None, "New")
        with st.popover("Manage", key=f"manage-{len(model.scenarios)}"):
            _settings(s, scenario)
    refusal()
    for position in range(len(scenario["changes"])):
        _change(model, s, position, scenario["changes"][position])
    _add_menu(model, s, "Add a change")


def _open_form(position: int | None) -> None:
    choices.remember("form", position)


def _add_menu(model: Model, s: int | None, label: str) -> None:
    system = without_alternatives(model) if s is None else system_before(model, s, len(model.scenarios[s].changes))
    offered, key = new_changes(system), f"menu-{label}"
    st.menu_button(
        label,
        list(offered),
        key=key,
        on_click=lambda: add_change(s, offered[st.session_state[key]], st.session_state[key]),
        icon=":material/add:",
        type="secondary" if model.scenarios else "primary",
    )


def _settings(s: int, scenario: Document) -> None:
    def tied(field: str, empty: object) -> Document:
        def store(value: object) -> None:
            edit(lambda rows: rows[s].update({field: value}))

        return choices.tied(f"scenario-{field}", scenario.get(field, empty), store)

    def promote(work: Workspace) -> None:
        work.edit_scenarios(lambda _: None)
        work.replace_baseline(as_baseline(work.state.model, scenario["name"]))
        choices.remember("promoted", work.state)

    which = hash(scenario["name"])  # so that a second click cannot land on the next scenario
    st.text_input("Name", **tied("name", ""))
    st.number_input(
        "Cost", 0.0, step=100.0, format="%g", placeholder="Optional", **choices.clearable(tied("cost", None))
    )
    copied = (f"{scenario['name']} (copy)", scenario["changes"], scenario.get("cost"))
    st.button("Copy the scenario", on_click=add_scenario, args=copied, type="tertiary", icon=":material/content_copy:")
    st.button(
        "Make it the baseline",
        key=f"promote-{which}",
        on_click=attempt,
        args=(promote,),
        type="tertiary",
        icon=":material/publish:",
    )
    st.button(
        "Delete the scenario",
        key=f"delete-{which}",
        on_click=edit,
        args=(lambda rows: rows.pop(s),),
        type="tertiary",
        icon=":material/delete:",
    )


def _change(model: Model, s: int, position: int, change: Document) -> None:
    key, is_open = f"change-{s}-{position}", choices.remembered("form", None) == position

    def save(alter: change_form.Edit) -> None:
        edit(lambda rows: alter(rows[s]["changes"][position]))

    def rearrange(alter: Callable[[list[Document]], object], then_open: int | None) -> None:
        edit(lambda rows: alter(rows[s]["changes"]))
        _open_form(then_open)

    form = change_form.Form(copy.deepcopy(change), system_before(model, s, position) if is_open else model, key, save)
    with st.container(border=True, key=key):
        left, right = st.columns([6, 1], vertical_alignment="center", gap="xsmall")
        sentence = change_sentence(model.scenarios[s].changes[position], model.time_unit)
        ties = form.tied("enabled", change.get("enabled", True), lambda own, on: own.update(enabled=on))
        left.toggle(show.plain(sentence), wrap=True, **ties)
        opening = (None if is_open else position,)
        right.button(
            "Close" if is_open else "Edit", key=f"{key}-edit", on_click=_open_form, args=opening, type="tertiary"
        )
        if is_open:
            change_form.draw(form)
            actions: dict[str, tuple[Callable[[list[Document]], object], int | None]] = {
                "Copy": (lambda rows: rows.insert(position, change), position + 1),
                "Move up": (lambda rows: rows.insert(position - 1, rows.pop(position)), position - 1),
                "Delete": (lambda rows: rows.pop(position), None),
            }
            with st.container(horizontal=True):
                for label, arguments in actions.items():
                    if position or label != "Move up":
                        st.button(label, key=f"{key}-{label}", on_click=rearrange, args=arguments, type="tertiary")

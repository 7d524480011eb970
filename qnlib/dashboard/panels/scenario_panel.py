"""The What if page's list of scenarios, and the changes of the chosen one."""

from collections.abc import Callable

import streamlit as st

from qnlib.dashboard.editing.scenario_names import names_itself
from qnlib.dashboard.editing.scenarios import as_baseline, new_changes, system_before
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import change_form, choices, session, show
from qnlib.model.changes.base import free_name
from qnlib.model.changes.wording import change_sentence
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.support.errors import ModelError

Scenarios = list[Document]


def chosen_scenario(model: Model) -> int | None:
    """The position of the chosen scenario, or None if the model has none."""
    return min(choices.remembered("scenario", 0), len(model.scenarios) - 1) if model.scenarios else None


def _follow_address(model: Model) -> None:
    """Keep the chosen scenario's name in the address, so that a link opens on it. The address is read only once."""
    names = [scenario.name for scenario in model.scenarios]
    if "scenario" not in session.current().choices and st.query_params.get("scenario") in names:
        choices.remember("scenario", names.index(st.query_params["scenario"]))
    scenario_index = chosen_scenario(model)
    session.mirror_to_address({"scenario": names[scenario_index]} if scenario_index else {})


def attempt(step: Callable[[Workspace], object]) -> None:
    """Run a step in a widget's callback. If it is refused, `refusal` shows why and the widget keeps its old value."""
    try:
        session.action(step)()
    except ModelError as error:
        choices.remember("refusal", str(error))


def edit(change: Callable[[Scenarios], object]) -> None:
    attempt(lambda work: work.edit_scenarios(change))


def add_scenario(name: str, changes: list[Document], cost: float | None = None) -> None:
    """Add a scenario and choose it. With a blank name, it is named after its changes."""

    def add(scenarios: Scenarios) -> None:
        unique_name = free_name(name, (row["name"] for row in scenarios))
        scenarios.append({"name": unique_name, "cost": cost, "changes": changes})
        choices.remember("scenario", len(scenarios) - 1)

    edit(add)


def add_change(scenario_index: int | None, change: Document) -> None:
    """Add a change to a scenario, or to a new one if the index is None, and open its form."""
    if scenario_index is None:
        add_scenario("", [change])
    else:
        edit(lambda scenarios: scenarios[scenario_index]["changes"].append(change))
    model = session.current().work.state.model
    if (chosen := chosen_scenario(model)) is not None:
        _open_form(len(model.scenarios[chosen].changes) - 1)


def refusal() -> None:
    """Show, once, why the last edit was refused."""
    place = st.empty()
    if message := choices.remembered("refusal", ""):
        with place:
            show.error(message)
        choices.remember("refusal", "")


def scenario_panel(model: Model) -> None:
    _follow_address(model)
    scenario_index, place = chosen_scenario(model), st.empty()
    if choices.remembered("promoted", None) is session.current().work.state:
        place.info(
            "It is now the baseline. Other scenarios apply on top of it, without the changes that it has already made."
        )
    if scenario_index is None:
        st.markdown("**Scenarios**")
        st.write(
            "A scenario is a list of changes to the baseline. It follows later edits, and is saved with the model."
        )
        refusal()
        _add_menu(model, None, "Start with a change")
        return
    scenario = model.to_dict()["scenarios"][scenario_index]
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        choices.remember("scenario", scenario_index)
        choices.select("Scenario", "scenario", dict(enumerate(row.name for row in model.scenarios)))
        _add_menu(model, None, "New")
        with st.popover("Manage", key=f"manage-{len(model.scenarios)}"):
            _settings(scenario_index, scenario, names_itself(model.scenarios[scenario_index], model.time_unit))
    refusal()
    for position in range(len(scenario["changes"])):
        _change_card(model, scenario_index, position, scenario["changes"][position])
    _add_menu(model, scenario_index, "Add a change")


def _open_form(position: int | None) -> None:
    choices.remember("form", position)


def _add_menu(model: Model, scenario_index: int | None, label: str) -> None:
    offered, key = new_changes(system_before(model, scenario_index)), f"menu-{label}"
    st.menu_button(
        label,
        list(offered),
        key=key,
        on_click=lambda: add_change(scenario_index, offered[st.session_state[key]]),
        icon=":material/add:",
        type="secondary" if model.scenarios else "primary",
    )


def _settings(scenario_index: int, scenario: Document, is_self_named: bool) -> None:
    def binding(field: str, empty: object) -> Document:
        def store(value: object) -> None:
            edit(lambda scenarios: scenarios[scenario_index].update({field: value}))

        return choices.tied(f"scenario-{field}", scenario.get(field, empty), store)

    def promote(work: Workspace) -> None:
        work.edit_scenarios(lambda _: None)  # refuses if the tables are unfinished
        work.replace_baseline(as_baseline(work.state.model, scenario["name"]))
        choices.remember("promoted", work.state)

    identity = hash(scenario["name"])  # so that a second click cannot land on the next scenario
    st.text_input("Name", placeholder="Named after its changes", **binding("name", ""))
    st.number_input(
        "Cost", 0.0, step=100.0, format="%g", placeholder="Optional", **choices.clearable(binding("cost", None))
    )
    copied = ("" if is_self_named else f"{scenario['name']} (copy)", scenario["changes"], scenario.get("cost"))
    st.button("Copy the scenario", on_click=add_scenario, args=copied, type="tertiary", icon=":material/content_copy:")
    st.button(
        "Make it the baseline",
        key=f"promote-{identity}",
        on_click=attempt,
        args=(promote,),
        type="tertiary",
        icon=":material/publish:",
    )
    st.button(
        "Delete the scenario",
        key=f"delete-{identity}",
        on_click=edit,
        args=(lambda scenarios: scenarios.pop(scenario_index),),
        type="tertiary",
        icon=":material/delete:",
    )


def _change_card(model: Model, scenario_index: int, position: int, content: Document) -> None:
    """A change's sentence and on/off switch, with its form below if that is open."""
    change = model.scenarios[scenario_index].changes[position]
    key, is_open = f"change-{scenario_index}-{position}", choices.remembered("form", None) == position

    def save(alter: change_form.Edit) -> None:
        edit(lambda scenarios: alter(scenarios[scenario_index]["changes"][position]))

    def rearrange(alter: Callable[[list[Document]], object], then_open: int | None) -> None:
        edit(lambda scenarios: alter(scenarios[scenario_index]["changes"]))
        _open_form(then_open)

    def list_button(label: str, alter: Callable[[list[Document]], object], then_open: int | None) -> None:
        st.button(label, key=f"{key}-{label}", on_click=rearrange, args=(alter, then_open), type="tertiary")

    form = change_form.Form(content, key, save)
    with st.container(border=True, key=key):
        left, right = st.columns([6, 1], vertical_alignment="center", gap="xsmall")
        switch = form.binding("enabled", change.enabled, lambda stored, is_on: stored.update(enabled=is_on))
        left.toggle(show.plain(change_sentence(change, model.time_unit)), wrap=True, **switch)
        label, then_open = ("Close", None) if is_open else ("Edit", position)
        right.button(label, key=f"{key}-edit", on_click=_open_form, args=(then_open,), type="tertiary")
        if is_open:
            form.draw(change.form(system_before(model, scenario_index, position)))
            with st.container(horizontal=True):
                list_button("Copy", lambda changes: changes.insert(position, content), position + 1)
                if position:
                    list_button(
                        "Move up", lambda changes: changes.insert(position - 1, changes.pop(position)), position - 1
                    )
                list_button("Delete", lambda changes: changes.pop(position), None)

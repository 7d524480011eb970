"""The warnings of the fit that made the current model, folded away under the toolbar."""

import streamlit as st

from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import session, show


def fit_warnings(work: Workspace) -> None:
    """Draw a small button that opens the warnings, if there are any."""
    if not (fit := work.state.model.fit) or not fit.warnings:
        return
    label = f"{len(fit.warnings)} warning{'s' if len(fit.warnings) > 1 else ''} from the fit"
    with st.popover(label, icon=":material/info:", type="tertiary"), st.container(width=520):
        st.markdown("\n\n".join(map(show.plain, fit.warnings)))
        st.caption("They are saved with the model, and shown in its report. Remove them once they no longer apply.")
        st.button("Remove the warnings", on_click=session.action(_remove))


def _remove(work: Workspace) -> None:
    work.edit(lambda draft: draft.get("fit", {}).pop("warnings", None))

"""A model while it is being edited, when it may be unfinished or wrong but must not be lost. No Streamlit here."""

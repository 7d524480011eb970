"""The dashboard's state, editors and shell: the only Streamlit code in the package."""

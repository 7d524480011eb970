"""The Streamlit dashboard: its start-up, its panels, and the state of a model while it is edited."""

"""A model while it is being typed: possibly half-filled or wrong, and never thrown away. No Streamlit here."""

"""Results as figures. Nothing here knows of Streamlit."""

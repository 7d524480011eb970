"""Results as sentences, tables, charts and the report. Nothing here knows of Streamlit."""

"""Turns results into sentences, tables, charts and the report, without using Streamlit."""

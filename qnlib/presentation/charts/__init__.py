"""Turns results into Plotly figures and Graphviz diagrams."""

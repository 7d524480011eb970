"""The charts as a browser draws them, and the live views in which sliders move them. Pages and the report share it."""

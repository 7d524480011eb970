"""One module for each kind of measurement file. Each declares a `READER`, which `registry.py` lists."""

"""The lessons of the Learn page, as plain data and pure functions. `frame` defines the structure of a lesson."""

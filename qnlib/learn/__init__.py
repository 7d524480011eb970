"""The lessons of the Learn page, and their mathematics."""

"""Sizes past which a request is refused at once. docs/limits.md explains them."""

SMALLEST_NUMBER = 1e-30
LARGEST_NUMBER = 1e30
NAME_LENGTH = 200
CLASSES = 1_000
CENTERS = 10_000
SERVERS = 100_000
POPULATION = 1_000_000_000

FILE_BYTES = 50_000_000
LINK_CHARACTERS = 60_000
LINK_BYTES = 5_000_000

CURVE_POINTS = 1_000_000
RESULT_CELLS = 50_000_000
DISTRIBUTION_LENGTH = 2_000_000

# Estimated from counts of operations, never from a clock, so that every machine chooses the same method.
QUICK_SECONDS = 1.0
SOLVER_SECONDS = 120.0
SOLVER_BYTES = 2_000_000_000

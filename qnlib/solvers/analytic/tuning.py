"""The one table of constants that are fitted to simulation. None comes from theory or from a publication.

`python -m tests.benchmarks.fit_constants` fits them on the accuracy benchmark's development models, and rewrites the
values here. So each is a positive number on a line of its own, `NAME = value`. A solver reads `tuning.NAME` when it is
called, never when it is imported, and passes it to a compiled kernel as an argument.
"""

# Contention for disk paths (subsystems/contention.py)

# With n competitors, the probability that the unshared part of a path is busy is raised to the power 1 + this / n.
STATIC_FEW_DISKS_EXPONENT = 0.85
DYNAMIC_FEW_DISKS_EXPONENT = 0.7
# Of the requests that reach a disk during one hold by a competitor, the fraction that wait for the path rather than
# for the disk is 1 / (1 + this × their expected number).
REQUESTS_PER_HOLD_WEIGHT = 2.9
# With n competitors, the queue for a path is shorter by the factor 1 / (1 + retries / (QUEUE_LIMIT × n)) + QUEUE_FLOOR.
QUEUE_LIMIT = 1.25
QUEUE_FLOOR = 0.003
FOREIGN_COMPETITORS = 20  # other systems count as this many competitors for each unit of their utilization
BUSY_PATH_MEMORY = 1.2  # a path that was busy stays so for about this multiple of the rest of a hold
QUEUEING_WAIT_FACTOR = 0.87  # on the whole wait of a disk that queues for its path
ROTATION_WAIT_FACTOR = 0.86  # on the whole wait of one that loses rotations
# The second moment of a wait that does occur, over the square of its mean. An exponential wait would have 2.
WAIT_SECOND_MOMENT = 6

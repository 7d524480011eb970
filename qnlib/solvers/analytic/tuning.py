"""The one table of constants that are fitted to simulation. None comes from theory or from a publication.

`python -m tests.benchmarks.fit_constants` fits them on the accuracy benchmark's models, and rewrites the values here.
So each is a positive number on a line of its own, `NAME = value`. A solver reads `tuning.NAME` when it is
called, never when it is imported, and passes it to a compiled kernel as an argument.
"""

# Warnings (subsystems/doubt.py)

# A solution "can be off" if its subsystems change the logarithm of a response time by more than this.
WARNING_EFFECT = 0.104
WARNING_EFFECT_OF_MEMORY = 0.35  # the same where "auto" approximates only memory, which it does more accurately

# Contention for disk paths (subsystems/contention.py)

# If x requests reach a disk during one hold by a competitor, the fraction that wait for the path rather than for the
# disk is 1 / (1 + x + this × x / (1 + x)²).
SHELTERED_REQUESTS = 1.47

# Classes that share a memory domain which swaps, or in a model with paging, disk paths or aggregates
# (subsystems/memory.py)

SELF_WAIT_DISCOUNT = 0.9  # how much of its own part of the waiting line a closed customer does not wait behind
FINITE_SOURCE_EXPONENT = 0.25  # a closed class's utilization counts by this power of its fraction that is not ready

"""The empirical constants of the equations in `visit_times` and `corrections`.

None comes from theory or from a publication. They were tuned against simulations of random models like those of
tests/benchmarks/subsystem_accuracy.py, drawn from other seeds, and no script in the repository fits them. Run that
benchmark after changing one. None affects an open class that visits a lone single server once, which is solved exactly.

A `…_MEMORY` and a `…_DURATION` are multiples of the length of some delay, and are the arguments of the same names of
`corrections.experienced_fraction`. The larger either is, the less of that delay a class experiences.
"""

# Biased sharing with a closed class. The ratio of an arrival's stretch to that of another class is taken to be
# (ratio of their shares) ** (STRETCH_RATIO_EXPONENT × utilization ** STRETCH_RATIO_LOAD_EXPONENT): 1 at an idle
# center, and nearly the ratio of the shares at a saturated one.
STRETCH_RATIO_EXPONENT = 0.95
STRETCH_RATIO_LOAD_EXPONENT = 2.7

# The residual life of a service beyond that of an exponential one. With m servers and an scv above 1, it is multiplied
# by utilization ** (MULTISERVER_EXPONENT × log m × (scv − 1) / (scv + 1)).
MULTISERVER_EXPONENT = 1.15
HIGH_SCV_DURATION = 0.6  # times the mean of the long branch, which is itself the memory
LOW_SCV_MEMORY, LOW_SCV_DURATION = 0.65, 0.15  # times the mean service time, for an scv of 1 or less

# The wait for customers of a higher priority. It is multiplied by this power of the fraction of their class that is
# elsewhere, since only those can arrive to prolong a busy period.
PREEMPTIVE_SOURCE_EXPONENT = 1.2
NONPREEMPTIVE_SOURCE_EXPONENT = 1.5
PREEMPTIVE_MEMORY, PREEMPTIVE_DURATION = 0.35, 0.25  # times the length of their busy period
NONPREEMPTIVE_MEMORY, NONPREEMPTIVE_DURATION = 0.1, 0.8

# The wait of a closed class for a service of a lower priority that cannot be preempted.
LOWER_PRIORITY_DURATION = 0.65  # times that service's mean
LOWER_PRIORITY_LOAD_FACTOR = 0.9  # on the utilization by the arrival's priority and higher ones
LOWER_PRIORITY_MOST_LOAD = 0.95  # a cap on that product

# The wait for a class of the same priority with longer services: times the difference between the two means.
LONGER_SERVICE_MEMORY, LONGER_SERVICE_DURATION = 0.3, 0.4

# Bursts from a server with variable service times upstream.
BURST_UTILIZATION_EXPONENT = 0.8  # the backlog there is divided by this power of that server's utilization
BURST_FIRST_VISIT_EXPONENT = 1.5  # and multiplied by this power of the fraction of visits there that are first visits
BURST_DURATION = 0.4  # times a long service: a closed class with a shorter time away builds little backlog
BURST_SOURCE_EXPONENT = 3  # how sharply that sets in
STALL_TIME_AWAY = 2  # a long service holds up a whole closed class if it lasts well over this multiple of the time away
STALL_EXPONENT = 3  # how sharply that sets in
MOST_STALLED = 0.9  # a cap on the fraction of time for which it does
BURSTY_WEIGHT = 0.5  # the part of the backlog that an arrival finds, after a server with an scv above 1
SMOOTH_WEIGHT = 1.25  # the same below 1, where the backlog is negative because departures are more regular than Poisson
BURST_WAIT_EXPONENT = 0.3  # both are multiplied by this power of the probability that no server is free

"""The largest models, files and requests that qnlib accepts. docs/reference/limits.md explains them."""

# A model
SMALLEST_NUMBER = 1e-30
LARGEST_NUMBER = 1e30
NAME_LENGTH = 200
CLASSES = 1_000
CENTERS = 10_000
SERVERS = 100_000  # at one center
ALL_SERVERS = 20_000_000  # summed over the centers
POPULATION = 1_000_000_000  # of one class

# Files and links
FILE_BYTES = 50_000_000
MEASUREMENT_BYTES = 250_000_000
TABLE_DEMANDS = 250_000  # classes × centers, in a table on a page or in a file
WORKBOOK_BYTES = 100_000_000  # unpacked
WORKBOOK_PARTS = 2_000  # files inside an .xlsx archive
TABLE_COLUMNS = 2_000
TABLE_CELLS = 100_000_000
FITTED_CLASSES = 50
XML_TAGS = 1_500_000
WHAT_IF_STEPS = 1_000  # in a JMVA file
LINK_CHARACTERS = 60_000  # httptools takes 65,535 for the path and all parameters
LINK_BYTES = 5_000_000  # unpacked

# Solutions and studies
CURVE_POINTS = 1_000_000
RESULT_CELLS = 50_000_000  # points × classes × centers of a curve
SWEEP_POINTS = 100_000
PERIODS = 1_000  # of a forecast
DRAWS = 100_000  # random samples in a study of uncertainty
PLANS = 5_000  # sets of upgrades tried in the search for the cheapest plan
STATES = 500_000  # of a Markov chain
SIMULATED_CUSTOMERS = 100_000
SIMULATED_CLASSES = 100
DISTRIBUTION_LENGTH = 2_000_000  # queue lengths in one distribution

# A solver's time is estimated from its count of operations, not measured, so that all machines choose the same method.
QUICK_SECONDS = 1.0  # "auto" prefers a method that takes no longer than this
SOLVER_SECONDS = 120.0
SOLVER_BYTES = 2_000_000_000

"""Where do the numbers come from, and do they match reality?"""

from qnlib.dashboard.panels import show
from qnlib.dashboard.panels.design_panel import design_panel
from qnlib.dashboard.panels.fit_panel import fit_panel
from qnlib.dashboard.panels.validation_panel import validation_panel

show.tabs("measure_tab", {"Fit a model": fit_panel, "Validate": validation_panel, "From a design": design_panel})

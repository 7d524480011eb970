"""Where does the time go?"""

from qnlib.dashboard.panels.result_panels import results_panel

results_panel()

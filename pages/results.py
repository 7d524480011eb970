"""Where does the time go?"""

from qnlib.ui.result_panels import results_panel

results_panel()

"""Can I trust the approximation?"""

from qnlib.dashboard.panels import verify_panels, view

if found := verify_panels.run(view.current_model()):
    verify_panels.comparison(found)
    verify_panels.details(found)

"""Can I trust the approximation?"""

from qnlib.dashboard.panels import verify_panels, view

if verification := verify_panels.run(view.current_model()):
    verify_panels.comparison(verification)
    verify_panels.details(verification)

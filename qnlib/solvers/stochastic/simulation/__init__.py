"""A discrete-event simulator. It shares no solving code with the analytic methods."""

"""Questions asked of the solver."""

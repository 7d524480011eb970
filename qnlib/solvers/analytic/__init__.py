"""Mean value analysis: the separable core, and the approximations that are built around it."""

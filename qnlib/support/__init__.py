"""What every layer may use: errors, limits, array types, numerical helpers, Numba and threads."""

"""Global balance: the exact solution of a small closed model from its Markov chain (Lazowska et al., section 8.5.1)."""

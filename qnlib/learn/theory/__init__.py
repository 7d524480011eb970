"""Formulas and small models that stand beside the network solvers, one module for each topic."""

"""The formulas and small models behind the lessons, one module for each topic."""

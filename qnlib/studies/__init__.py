"""What-if and planning studies. Each solves one or many variants of a model, and returns its answer as data."""

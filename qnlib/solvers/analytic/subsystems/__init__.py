"""What real systems have beyond a separable network (Lazowska et al., chapters 8 to 11), as transformations.

A transformation takes an inner solver and a batch of networks, and so is a solver itself. `layers` stacks those that a
model needs around a core MVA routine, and `solve` turns the outcome into results.
"""

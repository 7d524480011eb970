"""What real systems have beyond a separable network (Lazowska et al., chapters 8 to 11), as transformations.

A transformation takes an inner solver and a batch of networks, and so makes a solver itself. `layers` stacks those that
a model needs around a core routine.
"""

"""Mean value analysis with a residence-time equation for each queue discipline (Lazowska et al., chapter 11).

`recursion` (over the lattice of populations) and `iteration` (Schweitzer's method and Linearizer) estimate the state
that an arrival finds. `equations` turns that state into residence times, with the time of one visit from `visit_times`.
No constant in them is fitted to simulations.

The terms are those of the package `separable`; in particular, a *stretch* is a residence time divided by its demand.

The modules work on arrays, and know no names. Their loops are compiled, so import them only where they are needed.
"""

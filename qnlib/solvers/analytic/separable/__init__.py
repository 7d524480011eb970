"""Solvers for separable (product-form) networks. They work on arrays, and know no names.

`measures` is the way in. It removes the open classes (`reduction`), and solves the closed network that is left, either
exactly (`exact`) or approximately (`approximate`).

Terms used throughout the analytic solvers:

- The *stretch* of a center is a class's residence time there divided by its demand there. It is 1 at a delay center,
  and at a single server it is 1 + the queue length that an arrival finds. In a separable network it depends only on
  who else is present (the arrival theorem), so the same quantity serves closed, open and mixed models.
- A center's *speeds*, or `rates`, a(1), a(2), … are the work that it does in a unit of time with 1, 2, … customers
  present. The last holds for all longer queues. With m servers they are 1, 2, …, m.
- A class's *load* is its population if it is closed, and its arrival rate if it is open. A *point* is one load for each
  class, as on a curve. Most arrays have a leading axis of points.
- The *lattice* is the set of all whole population vectors from zero up to the largest that is asked for.
- `c` and `j` index classes, and `k` centers.
"""

"""Simulation and global balance. They share no method with the analytic solvers, and so can check them."""

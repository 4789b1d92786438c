"""Choosing where lanes go: ranking, the optimisation model, its two solvers, verification and the baseline."""

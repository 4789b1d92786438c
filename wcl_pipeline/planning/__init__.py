"""Choosing where lanes go.

`inputs` (from a study) and `frames` (from the Python API) rank the candidates and pose a problem, and `plan` turns it
into a plan. `formulation/` says what is asked, `solvers/` search any compiled model, `methods/` decide which models to
solve in which order, and `results/` work out and explain the answer with no solver.
"""

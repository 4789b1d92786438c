"""The planning problem, and its model in Pyomo."""

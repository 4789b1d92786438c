"""The values of `plan.method`: which models each solves, and in which order."""

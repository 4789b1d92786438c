"""The searches that solve a model."""

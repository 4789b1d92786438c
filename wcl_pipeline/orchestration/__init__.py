"""Dagster: assets, checks, jobs, the schedule and the sensor. No other package imports it."""

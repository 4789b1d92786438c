"""Demand by region, and what a lane of each length would supply."""

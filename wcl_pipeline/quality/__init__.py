"""Contracts, and how tables are held to them."""

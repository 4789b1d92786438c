"""The catalog, and a short function for each step: read tables, call the domain, write tables."""

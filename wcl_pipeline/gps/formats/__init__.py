"""A reader for each format that only GPS comes in."""

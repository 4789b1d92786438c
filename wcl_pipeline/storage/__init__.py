"""The output folder: partitions, locks, migrations and the warehouse. It knows no step."""

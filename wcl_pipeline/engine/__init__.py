"""Which partitions are due, and making one safely. It reads the catalog, and knows no step by name."""

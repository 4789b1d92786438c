"""Studies made with SUMO, and driving them again over charging lanes. Needs the `sim` extra."""

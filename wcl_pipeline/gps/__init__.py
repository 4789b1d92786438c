"""From GPS files, as fleets export them, to clean points."""

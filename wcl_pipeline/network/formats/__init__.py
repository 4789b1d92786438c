"""A reader for each kind of map. All give a `RoadMap`."""

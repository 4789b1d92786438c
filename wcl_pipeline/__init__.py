"""Plan wireless charging lanes in front of traffic lights from a fleet's GPS traces."""

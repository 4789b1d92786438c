"""From days of driving to demand, stop lines, signal timing, queues and supply."""

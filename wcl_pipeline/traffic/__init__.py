"""What the fleet does at signals: stop lines, signal timing, queues."""

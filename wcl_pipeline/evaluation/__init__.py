"""What a plan is worth: its energy on the measured curves, its uncertainty, its load, and the fleet's batteries."""

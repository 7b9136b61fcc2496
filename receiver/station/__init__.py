"""What a station is, and the plan of its run."""

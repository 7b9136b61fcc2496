"""From windows' statistics to results."""

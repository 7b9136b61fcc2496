"""Sending a live station's results to other systems. Each output works in a thread of its own."""

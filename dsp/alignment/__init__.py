"""Telling that the sea channel is out of step with the direct one."""

"""Running the stages, and carrying their messages."""

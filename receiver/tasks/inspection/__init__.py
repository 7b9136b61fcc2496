"""What is in a recording, and how to read one that does not say."""

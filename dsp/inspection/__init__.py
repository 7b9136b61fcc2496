"""What can be told about samples before anything is known of them."""

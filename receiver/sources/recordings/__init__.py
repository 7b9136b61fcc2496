"""Files of samples: their formats, their metadata, and reading them."""

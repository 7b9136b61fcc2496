"""Where the satellite, the antenna and the sea are."""

"""One wind, in speed and direction, from all satellites and all that they have seen so far."""

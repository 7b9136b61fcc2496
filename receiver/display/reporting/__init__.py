"""A period of a store, summed up for people."""

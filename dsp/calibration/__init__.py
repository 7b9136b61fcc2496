"""Learning wind from an anemometer: the paper's curves, and a model that fuses them with ours."""

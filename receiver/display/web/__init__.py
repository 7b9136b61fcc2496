"""The dashboard and its routes. They read a run's folder, and never talk to its stages."""

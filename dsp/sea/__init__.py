"""How the sea scatters."""

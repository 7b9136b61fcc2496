"""Doing what a user asks. The command line and the API share these."""

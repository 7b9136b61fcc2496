"""Showing results to people: the dashboard, figures and reports."""

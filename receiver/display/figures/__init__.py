"""Pictures, drawn with plotly. No stage imports this."""

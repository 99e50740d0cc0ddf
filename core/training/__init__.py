"""From data and options to a fitted model."""

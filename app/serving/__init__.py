"""Loaded models, and the way from rows to replies."""

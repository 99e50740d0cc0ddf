"""Forecasts of several rows from the latest ones."""

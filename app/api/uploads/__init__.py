"""Receiving a file and its fields."""

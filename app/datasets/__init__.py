"""Data sets: reading files, storing them, and their routes."""

"""Fitting what looks several rows ahead, and judging it."""

"""Choosing every setting that the caller left open, on rows held out from the fit."""

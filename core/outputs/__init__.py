"""Kinds of output, and what turns scores into answers and measures them."""

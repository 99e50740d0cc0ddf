"""The mathematics of landmark selection, on arrays."""

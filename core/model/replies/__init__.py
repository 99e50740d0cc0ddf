"""What a caller can ask of a model, with one file for each value of `include`."""

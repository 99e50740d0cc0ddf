"""From landmarks to all outputs: decoders, cuts, probabilities, intervals and filling in."""

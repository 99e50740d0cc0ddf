"""What rows that chose nothing say about a model."""

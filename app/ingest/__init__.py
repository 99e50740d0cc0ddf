"""Reading files and typing their columns. It knows nothing of HTTP."""

"""The report: what a model's answers on held-out rows say of it."""

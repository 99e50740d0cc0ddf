"""A learner for each of very many labels, trained only on the rows that could be its own."""

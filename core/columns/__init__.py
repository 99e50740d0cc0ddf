"""One file for each type of column. `core/data/column_types.py` has the protocol and the table."""

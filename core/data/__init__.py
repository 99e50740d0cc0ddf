"""Data sets as the user sees them: columns, cells, rows, and how rows are split."""

"""The accuracy that jobs reach over HTTP, beside references: `python -m benchmarks.accuracy`."""

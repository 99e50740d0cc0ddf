"""The accuracy that jobs reach over HTTP, against their goals: `python -m benchmarks.accuracy`."""

"""The published experiments, run again: `python -m benchmarks.paper`."""

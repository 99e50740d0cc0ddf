"""The ways from encoded rows to a score for every output. Each is a `protocol.Scorer`."""

"""The models of requests and replies."""

"""Learners of x → landmarks, behind the protocol in `protocol.py`."""

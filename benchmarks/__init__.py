"""Peers, baselines and experiments. The product never imports them."""

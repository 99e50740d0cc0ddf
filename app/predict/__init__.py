"""Prediction: the loaded models, and the route that answers from them."""

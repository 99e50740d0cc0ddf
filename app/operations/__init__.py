"""The routes for those who run the service: health, metrics and the API page."""

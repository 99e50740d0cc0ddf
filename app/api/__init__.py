"""HTTP: the routes of each resource, and what stands around every request."""

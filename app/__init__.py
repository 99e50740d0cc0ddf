"""The Landmark service: HTTP, jobs and storage around `core`."""

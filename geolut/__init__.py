"""A software GEOLUT. The names listed here are the public Python API."""

"""The whole path from samples to alerts. Start reading at `path.py`."""

"""The T.009 §3.8 archive."""

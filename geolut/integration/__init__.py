"""Bursts to valid messages (T.009 §4.2.2)."""

"""Measures the frequency offset of a downlink, and corrects events for it (T.009 §5.2)."""

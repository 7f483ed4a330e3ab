"""Finds and demodulates second-generation bursts (T.018 §2)."""

"""Measurements of speed, memory and sensitivity that are too slow or too machine-bound for tests."""

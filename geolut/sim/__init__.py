"""Simulated beacons and downlinks. The receiver imports nothing from here."""

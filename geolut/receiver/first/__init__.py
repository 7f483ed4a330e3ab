"""Hears first-generation beacons: detects, demodulates, cancels and integrates their bursts."""

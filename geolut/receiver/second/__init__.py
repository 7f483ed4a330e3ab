"""Hears second-generation beacons: detects, demodulates, cancels and integrates their bursts."""

"""Detects, demodulates, cancels and integrates second-generation bursts."""

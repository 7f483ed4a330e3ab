"""Samples to measured bursts."""

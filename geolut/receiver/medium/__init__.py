"""Combines and measures the copies of a transmission that one radio receives through medium orbits."""

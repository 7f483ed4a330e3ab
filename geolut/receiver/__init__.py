"""Samples in, events out. It is pure: no clock, socket, database or printing. Start at receiver.py."""

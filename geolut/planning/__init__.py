"""Sums to do before building a station: the link budget and the channel capacity model."""

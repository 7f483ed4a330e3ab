"""Locating beacons without the position that they send. Imported only when an orbit is given."""

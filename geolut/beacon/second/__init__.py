"""Second-generation beacons (C/S T.018): their signal, spreading codes and message."""

"""First-generation beacons (C/S T.001): their signal and messages."""

"""First-generation beacons in a radio's audio, FM or SSB."""

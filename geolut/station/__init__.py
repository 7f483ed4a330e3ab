"""The live station: a radio, the receiver, the archive, alarms and delivery. See docs/station.md."""

"""From the chains' reports to alerts and locations. It is pure: no clock, socket or database."""

"""What belongs to a radio and not to a downlink: gaps, repeats, the sense of I and Q, and the clock."""

"""How a satellite brings the 406 MHz band down."""

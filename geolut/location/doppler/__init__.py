"""Where a beacon is, from the Doppler shift that a low satellite hears."""

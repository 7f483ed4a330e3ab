"""One module for each kind of radio, and the settings that they share. Start at radio.py."""

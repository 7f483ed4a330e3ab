"""What the console, the terminal, pictures and exports show of events. It is all pure."""

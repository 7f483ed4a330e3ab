"""FFTs, compiled loops and threads, for all signal processing."""

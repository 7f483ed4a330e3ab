"""Watches the band for people and for the archive: its spectrum and its interferers."""

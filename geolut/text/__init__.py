"""Text as people write and read it: files, units and TOML."""

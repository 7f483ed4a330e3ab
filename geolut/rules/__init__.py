"""T.009's rules for validating messages and sending alerts."""

"""From valid messages to alerts (T.009 §4.2.5-4.2.8)."""

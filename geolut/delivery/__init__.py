"""Alerts and status on their way to the MCC (T.009 §3.5, §4.1.3). See docs/delivery.md."""

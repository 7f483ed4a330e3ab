"""The receiver's performance, measured as Cospas-Sarsat does. See docs/evaluation.md."""

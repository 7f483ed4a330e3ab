"""One recording through a receiver, and its picture."""

"""The T.009 §3.8 archive."""

from geolut.archive.query import Query
from geolut.archive.store import Archive

__all__ = ["Archive", "Query"]

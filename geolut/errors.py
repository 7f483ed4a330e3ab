"""Errors that a user can act on. Their text names the cause and the remedy."""


class GeolutError(Exception):
    """A failure that is not the input's fault. Exit status 1."""


class InputError(GeolutError, ValueError):
    """Bad usage, input or configuration. Exit status 2."""

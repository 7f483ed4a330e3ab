"""The flags that keep evidence, shared by `run` and `replay`."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from geolut.errors import InputError
from geolut.evidence.folder import EvidenceSettings

# By the name of the field of EvidenceSettings that each one sets.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "directory": (
        "--evidence",
        {"type": Path, "metavar": "FOLDER", "help": "Keep the IQ of each alert's bursts here, as SigMF."},
    ),
    "keep": (
        "--evidence-keep",
        {
            "type": click.Choice(["alerts", "bursts"]),
            "help": "With bursts, every burst too. [default: alerts]",
        },
    ),
    "quota_mb": (
        "--evidence-quota",
        {
            "type": float,
            "metavar": "MB",
            "help": f"Old evidence is removed beyond this. [default: {EvidenceSettings.quota_mb:g}]",
        },
    ),
}


def evidence_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags. The command gets those that were given as the dict `evidence`."""

    @functools.wraps(command)
    def gather(**arguments: Any) -> Any:
        values = {field: arguments.pop(field) for field in _FLAGS}
        return command(
            evidence={key: value for key, value in values.items() if value is not None}, **arguments
        )

    decorated: Callable[..., Any] = gather
    for field, (flag, options) in reversed(_FLAGS.items()):
        decorated = click.option(flag, field, **options)(decorated)
    return decorated


def with_evidence_flags(settings: EvidenceSettings, flags: Mapping[str, Any]) -> EvidenceSettings:
    settings = replace(settings, **flags)
    if flags and settings.directory is None:
        raise InputError("nothing says where to keep evidence; add --evidence FOLDER")
    return settings

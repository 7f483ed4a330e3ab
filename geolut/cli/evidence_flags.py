"""The flags that keep evidence, shared by `run` and `replay`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from geolut.cli.params import flag, flag_group
from geolut.errors import InputError
from geolut.evidence.folder import EvidenceSettings

# By the name of the field of EvidenceSettings that each one sets.
_FLAGS = {
    "directory": flag(
        "--evidence", "Keep the IQ of each alert's bursts here, as SigMF.", Path, metavar="FOLDER"
    ),
    "keep": flag(
        "--evidence-keep",
        "With bursts, every burst too. [default: alerts]",
        click.Choice(["alerts", "bursts"]),
    ),
    "quota_mb": flag(
        "--evidence-quota",
        f"Old evidence is removed beyond this. [default: {EvidenceSettings.quota_mb:g}]",
        float,
        metavar="MB",
    ),
}


evidence_flags = flag_group("evidence", _FLAGS)


def with_evidence_flags(settings: EvidenceSettings, flags: Mapping[str, Any]) -> EvidenceSettings:
    settings = replace(settings, **flags)
    if flags and settings.directory is None:
        raise InputError("nothing says where to keep evidence; add --evidence FOLDER")
    return settings

"""A new station's files, made from those in configs/, hw/ and captures/."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from geolut.errors import InputError
from geolut.plans import Plan
from geolut.sources.radios.tuning import DownlinkList, choose_center_hz
from geolut.station.config import VERSION, Config
from geolut.text.tomlfile import parse_toml

CONFIG, UNIT, RULES, BLACKLIST = "station.toml", "geolut.service", "70-geolut.rules", "geolut-rtlsdr.conf"
SAMPLE = "three-beacons.sigmf-meta"
_LOCATING = """
# To locate beacons, give the satellites' orbits, and your own latitude and longitude.
# tle = "{}.tle"
# site = [48.1372, 11.5756]"""


def shipped() -> Path:
    """The wheel holds those folders and the manual inside the package. A clone has them beside it."""
    package = Path(__file__).parents[1]
    return package / "shipped" if (package / "shipped").is_dir() else package.parent


@dataclass(frozen=True)
class Template:
    name: str
    text: str
    config: Config

    @property
    def summary(self) -> str:
        return self.text.splitlines()[0].removeprefix("# ").partition(". ")[0].removesuffix(".")

    @property
    def driver(self) -> str | None:
        """SoapySDR's, for a radio on this computer."""
        found = re.match(r"soapy:driver=(\w+)", self.config.radio.source or "")
        return found[1] if found else None

    @property
    def relayed(self) -> bool:
        return self.config.settings.plan.relayed


def templates() -> dict[str, Template]:
    texts = {path.stem: path.read_text("utf-8") for path in sorted((shipped() / "configs").glob("*.toml"))}
    return {
        name: Template(name, text, parse_toml(text, name, Config, VERSION)) for name, text in texts.items()
    }


def radios(every: Mapping[str, Template]) -> dict[str, Template]:
    """Without those that only show another use of a radio that has its own."""
    return {name: each for name, each in every.items() if each.driver == name or each.driver not in every}


def station_text(
    every: Mapping[str, Template], radio: Template, plans: Sequence[Plan], locations: bool
) -> str:
    if plans and plans[0].relayed != radio.relayed:  # a beacon nearby needs far less gain than a satellite
        same = (each for each in every.values() if each.config.radio.source == radio.config.radio.source)
        radio = next((each for each in same if each.relayed == plans[0].relayed), radio)
    text = radio.text.partition("\n")[2]  # its first line names a downlink, which may not be this one
    if plans:
        names = [plan.name for plan in plans]
        line = f"satellite = {json.dumps(names if names[1:] else names[0])}"
        orbits = {plan.orbit for plan in plans if plan.moving}
        line += _LOCATING.format("sarsat" if orbits == {"low"} else "gnss") if orbits else ""
        text, count = re.subn(r"(?m)^satellite = .*", line, text)
        text += "" if count else f"\n[receiver]\n{line}\n"
        if usual_hz := radio.config.radio.rate_hz:
            rate_hz = DownlinkList(",".join(names)).rate_hz(usual_hz)
            tuning = {"center_hz": choose_center_hz(plans, rate_hz)}
            for key, hz in (tuning | ({"rate_hz": rate_hz} if rate_hz > usual_hz else {})).items():
                text = re.sub(rf'(?m)^{key} = "[^"]*"', f'{key} = "{hz / 1e6:.12g}M"', text)
    outputs = (shipped() / "configs/parts/outputs.toml").read_text("utf-8")
    if locations:
        outputs = re.sub(r"(?m)^(# send = \[.*?)\]", r'\1, "location"]', outputs)
    heading = "# A geolut station. Paths start from this folder. The manual's station.md describes every key."
    return f"{heading}\n{text}\n{outputs}"


def unit_text(folder: Path, python: Path, user: str, radio: Template) -> str:
    """The shipped unit, for this installation and a folder that may lie in a home directory."""
    command = f"{_quoted(python)} -m geolut run --config {_quoted(folder / CONFIG).replace('$', '$$')}"
    lines = {
        "User": user,
        "ExecStart": command,
        "ProtectHome": f"read-only\nReadWritePaths={_quoted(folder)}",
    }
    if radio.config.radio.kind == "audio":
        lines["User"] += "\nSupplementaryGroups=audio"
    text = (shipped() / "hw" / UNIT).read_text("utf-8")
    return re.sub(r"(?m)^(\w+)=(.*)", lambda old: f"{old[1]}={lines.get(old[1], old[2])}", text)


def _quoted(path: Path) -> str:
    """By systemd.syntax(7)."""
    if not str(path).isprintable():
        raise InputError(f"a service cannot name {str(path)!r}; choose a plainer name")
    text = str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return text if re.fullmatch(r"[\w/.+-]+", text) else f'"{text}"'


def copied_files(radio: Template) -> dict[str, bytes]:
    paths = [f"hw/{RULES}", *([f"hw/{BLACKLIST}"] if radio.driver == "rtlsdr" else [])]
    paths += [f"captures/{SAMPLE}", f"captures/{SAMPLE.replace('-meta', '-data')}"]
    return {Path(path).name: (shipped() / path).read_bytes() for path in paths}


def require_absent(folder: Path, names: list[str]) -> None:
    if existing := [folder / name for name in names if os.path.lexists(folder / name)]:
        raise InputError(
            f"{existing[0]} exists, so nothing was written; name another folder, or move that away"
        )


def write_new(folder: Path, files: Mapping[str, bytes]) -> None:
    """All of them or none."""
    require_absent(folder, list(files))
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            path = folder / name
            path.touch(0o600 if name == CONFIG else 0o644, exist_ok=False)  # it will hold passwords
            written.append(path)
            path.write_bytes(content)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(f"cannot write in {folder} ({error.strerror}); name another folder") from None

"""What Linux can tell of a USB radio where its driver does not."""

import os
from contextlib import suppress
from pathlib import Path

# By vendor and product, as in hw/70-geolut.rules.
RADIOS = {
    "rtlsdr": ("0bda:2832", "0bda:2838"),
    "hackrf": ("1d50:6089",),
    "airspy": ("1d50:60a1",),
    "uhd": ("2500:0020", "2500:0021", "2500:0022"),
}


def denial(driver: str | None, root: Path = Path("/")) -> str | None:
    """Give the cause and remedy if this user may not open a radio of that driver. None checks all drivers."""
    wanted = {each for name, ids in RADIOS.items() if driver in (None, name) for each in ids}
    for folder in sorted(root.glob("sys/bus/usb/devices/*")):
        with suppress(OSError, ValueError):  # an interface, or just unplugged
            vendor, product, bus, number = (
                (folder / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
            node = root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"
            if f"{vendor}:{product}" in wanted and not os.access(node, os.R_OK | os.W_OK):
                return (
                    f"this user has no permission for the radio at {node}; "
                    "install 70-geolut.rules, join the group geolut, and plug the radio in again"
                )
    return None


def librtlsdr_knows_v4(maps: Path = Path("/proc/self/maps")) -> bool:
    """Whether the loaded library names the Blog V4. It has no version call, and forks keep an old number."""
    with suppress(OSError):
        paths = {Path(line.split(maxsplit=5)[-1]) for line in maps.read_text(errors="replace").splitlines()}
        return any(b"Blog V4" in path.read_bytes() for path in paths if path.name.startswith("librtlsdr."))
    return False

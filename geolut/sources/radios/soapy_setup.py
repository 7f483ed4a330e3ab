"""Applies the settings to a SoapySDR radio.

A setter that a driver lacks reports success, so everything is first checked against what the driver lists.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from geolut.errors import InputError
from geolut.sources.radios.radio import Description, RadioError
from geolut.sources.radios.settings import RATE_LIMITS_HZ, RadioSettings
from geolut.sources.radios.soapy_library import CHANNEL, Device
from geolut.sources.radios.tuning import DownlinkList

Span = tuple[float, float]

_USUAL_RATE_HZ = 1e6
_RATE_BY_DRIVER_HZ = {"rtlsdr": 1.024e6, "hackrf": 2e6}
_READS_RATE_BACK = ("uhd", "b200")
_RATE_TOLERANCE = 0.05  # a rate further from the one asked for is another choice, and the user's to make
_BIAS_TEE_KEYS = ("biastee", "bias_tx", "biasT_ctrl", "biastee_rx")


@dataclass(frozen=True)
class Capabilities:
    driver: str
    rates_hz: list[Span]
    frequencies_hz: list[Span]
    gain_db: Span
    gains: dict[str, Span]
    agc: bool
    antennas: list[str]
    clock_sources: list[str]
    time_sources: list[str]
    settings: list[str]

    @property
    def bias_tee_key(self) -> str | None:
        return next((key for key in _BIAS_TEE_KEYS if key in self.settings), None)


def capabilities(device: Device) -> Capabilities:
    def span(method: str, *stage: str) -> Span:
        found = device.call(method, *CHANNEL, *stage)
        return found.minimum, found.maximum

    return Capabilities(
        driver=device.string("getDriverKey").lower(),
        rates_hz=device.ranges("getSampleRateRange"),
        frequencies_hz=device.ranges("getFrequencyRange"),
        gain_db=span("getGainRange"),
        gains={stage: span("getGainElementRange", stage) for stage in device.strings("listGains", *CHANNEL)},
        agc=device.call("hasGainMode", *CHANNEL),
        antennas=device.strings("listAntennas", *CHANNEL),
        clock_sources=device.strings("listClockSources"),
        time_sources=device.strings("listTimeSources"),
        settings=device.setting_keys(),
    )


def describe_spans(spans: Sequence[Span], unit: str, scale: float = 1) -> str:
    parts = [f"{low / scale:g}" + (f" to {high / scale:g}" if high > low else "") for low, high in spans]
    if len(parts) > 24:
        parts[12:-4] = ["..."]
    return f"{', '.join(parts)} {unit}" if parts else "not listed"


def configure(
    device: Device, offered: Capabilities, settings: RadioSettings, downlinks: DownlinkList
) -> Description:
    # The references come first: changing one can retune the radio.
    if settings.clock_source is not None:
        device.call("setClockSource", _choose("clock source", settings.clock_source, offered.clock_sources))
    if settings.time_source is not None:
        device.call("setTimeSource", _choose("time source", settings.time_source, offered.time_sources))
    if settings.antenna is not None:
        device.call("setAntenna", *CHANNEL, _choose("antenna", settings.antenna, offered.antennas))
    for key, value in settings.driver_settings.items():
        device.call("writeSetting", _choose("setting", key, offered.settings), value)
    description = _tune(device, offered, settings, downlinks)
    set_front_end(device, offered, settings)
    return description


def set_front_end(device: Device, offered: Capabilities, settings: RadioSettings) -> None:
    """Gains and the bias tee. Call it again once streaming: only then does SoapyHackRF apply AMP."""
    _set_gains(device, offered, settings)
    if settings.bias_tee and offered.bias_tee_key is None:
        raise InputError("this radio's driver has no bias tee; remove the setting, and use a separate one")
    if settings.bias_tee is not None and offered.bias_tee_key is not None:
        device.call("writeSetting", offered.bias_tee_key, "true" if settings.bias_tee else "false")


def switched_on(offered: Capabilities, settings: RadioSettings) -> str | None:
    """The bias tee's key, if these settings power it. A radio leaves it on when it is closed."""
    key = offered.bias_tee_key
    written = {name.lower(): value for name, value in settings.driver_settings.items()}
    return key if key and (settings.bias_tee or written.get(key.lower()) == "true") else None


def _tune(
    device: Device, offered: Capabilities, settings: RadioSettings, downlinks: DownlinkList
) -> Description:
    rate_hz = _set_rate(device, offered, settings.rate_hz or _default_rate_hz(offered, downlinks))
    _require_within("a sample rate", rate_hz, [RATE_LIMITS_HZ], "MS/s", 1e6)
    if settings.bandwidth_hz is not None:
        device.call("setBandwidth", *CHANNEL, settings.bandwidth_hz)
    center_hz = downlinks.center_hz(settings.center_hz, rate_hz)
    _require_within("a centre", center_hz, offered.frequencies_hz, "MHz", 1e6)
    device.call("setFrequency", *CHANNEL, center_hz, None)
    return Description(rate_hz=rate_hz, center_hz=device.call("getFrequency", *CHANNEL) or center_hz)


def _set_rate(device: Device, offered: Capabilities, wanted_hz: float) -> float:
    """A USRP lists only the rates of its present master clock, and changes that clock to suit the rate.

    Other drivers echo any rate, so one that was not listed must be listed once it is set."""
    try:
        device.call("setSampleRate", *CHANNEL, wanted_hz)
    except RadioError:
        _require_within("a sample rate", wanted_hz, offered.rates_hz, "MS/s", 1e6)
        raise
    rate_hz: float = device.call("getSampleRate", *CHANNEL) or wanted_hz
    true = offered.driver in _READS_RATE_BACK or _within(rate_hz, device.ranges("getSampleRateRange"), 1e6)
    if not true or abs(rate_hz / wanted_hz - 1) > _RATE_TOLERANCE:
        _require_within("a sample rate", wanted_hz, offered.rates_hz, "MS/s", 1e6)
    return rate_hz


def _default_rate_hz(offered: Capabilities, downlinks: DownlinkList) -> float:
    """The lowest that leaves room beside the DC spike, or else the highest."""
    wanted_hz = downlinks.rate_hz(_RATE_BY_DRIVER_HZ.get(offered.driver, _USUAL_RATE_HZ))
    enough_hz = [max(low, wanted_hz) for low, high in offered.rates_hz if high >= wanted_hz]
    return min(enough_hz) if enough_hz else max((high for _, high in offered.rates_hz), default=wanted_hz)


def _set_gains(device: Device, offered: Capabilities, settings: RadioSettings) -> None:
    if settings.agc and not offered.agc:
        stages = ", ".join(offered.gains) or "none"
        raise InputError(f"this radio has no automatic gain; give a gain in dB (its stages: {stages})")
    if offered.agc:
        device.call("setGainMode", *CHANNEL, not settings.has_gain if settings.agc is None else settings.agc)
    if settings.gain_db is not None:
        _require_within("a gain", settings.gain_db, listed(offered.gain_db), "dB")
        device.call("setGain", *CHANNEL, settings.gain_db)
    for name, gain_db in settings.gains.items():
        stage = _choose("gain stage", name, list(offered.gains))
        _require_within(f"a {stage} gain", gain_db, listed(offered.gains[stage]), "dB")
        device.call("setGainElement", *CHANNEL, stage, gain_db)


def listed(gain_db: Span) -> list[Span]:
    """SoapySDR answers 0 to 0 for a driver that states no range."""
    return [gain_db] if any(gain_db) else []


def _choose(what: str, name: str, choices: list[str]) -> str:
    for choice in choices:
        if choice.lower() == name.lower():
            return choice
    advice = f"choose from {', '.join(choices)}" if choices else "it offers none, so remove the setting"
    raise InputError(f"this radio has no {what} {name[:60]!r}; {advice}")


def _within(value: float, spans: Sequence[Span], scale: float) -> bool:
    """A driver that lists nothing is taken to allow anything."""
    slack = 1e-6 * scale
    return not spans or any(low - slack <= value <= high + slack for low, high in spans)


def _require_within(what: str, value: float, spans: Sequence[Span], unit: str, scale: float = 1) -> None:
    if not _within(value, spans, scale):
        raise InputError(
            f"this radio does not offer {what} of {value / scale:g} {unit}; "
            f"use {describe_spans(spans, unit, scale)}"
        )

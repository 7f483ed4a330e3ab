"""A station's inputs, from its file and its flags. docs/capture.md says how flags apply to several."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from geolut.errors import InputError
from geolut.sources.formats import parse_format
from geolut.sources.radios.settings import RadioSettings
from geolut.station.config import Config, InputSettings, with_receiver_flags

_LEAST_RADIO_RATE_HZ = 96e3
_TUNED = ("soapy", "rtl_tcp")
_SAMPLED = (*_TUNED, "gnuradio", "sim")
_OWN_TABLE = "give each input its own under [[inputs]] in a file for -c"


def with_input_flags(config: Config, radio: dict[str, Any], receiver: dict[str, Any]) -> Config:
    """`--source` takes the place of all the file's inputs."""
    radio = dict(radio)
    sources = [RadioSettings(source=url) for url in radio.pop("source", ())]
    if len(configs := config.each_input()) == 1:
        (config,) = configs.values()
    if len(sources) > 1:
        inputs = _inputs(config.radio, sources, radio, "ppm" in receiver or bool(config.receiver.ppm))
        config = replace(config, radio=RadioSettings(), inputs=inputs)
    elif sources:
        radio = {} if sources[0].kind == "mqtt" else radio
        config = replace(config, radio=replace(config.radio, source=sources[0].source, **radio), inputs=())
    elif not config.inputs:
        config = replace(config, radio=replace(config.radio, **radio))
    elif radio or receiver.keys() & {"satellite", "ppm", "swap_iq"}:
        raise InputError(
            "the file has several inputs, and a flag for the radio or the satellite does not say which; "
            "edit the file, or give --source too"
        )
    _require_distinct([each.radio for each in config.each_input().values()])
    return with_receiver_flags(config, receiver)


def _inputs(
    base: RadioSettings, sources: list[RadioSettings], flags: dict[str, Any], has_ppm: bool
) -> tuple[InputSettings, ...]:
    kinds = [source.kind for source in sources]
    if has_ppm and sum(kind in (*_SAMPLED, "zmq") for kind in kinds) > 1:
        raise InputError(f"ppm is the error of one radio, and there are several; {_OWN_TABLE}")
    if flags.get("bias_tee", base.bias_tee) and sum(kind in _TUNED for kind in kinds) > 1:
        raise InputError(f"a bias tee can harm an antenna that is not meant for it; {_OWN_TABLE}")
    audio = _for_audio(flags, kinds) if "audio" in kinds else {}
    common = replace(base, **{key: value for key, value in flags.items() if key not in audio})
    sound = RadioSettings(start=common.start, check_clock=common.check_clock, **audio)
    seen: Counter[str] = Counter()
    inputs = []
    for source in sources:
        driver = re.search(r"driver\s*=\s*([a-z]\w{0,30})", source.target) if source.kind == "soapy" else None
        seen[name := driver[1] if driver else source.kind] += 1
        # A login is not sent to a broker other than its own.
        broker = base if base.source in (None, source.source) else source
        settings = replace({"audio": sound, "mqtt": broker}.get(source.kind, common), source=source.source)
        inputs.append(InputSettings(name=name if seen[name] == 1 else f"{name}-{seen[name]}", radio=settings))
    return tuple(inputs)


def _for_audio(flags: dict[str, Any], kinds: list[str]) -> dict[str, Any]:
    """The rate and the format, where they can only be meant for the audio."""
    audio = {}
    if "rate_hz" in flags and "gnuradio" not in kinds:
        slow = flags["rate_hz"] < _LEAST_RADIO_RATE_HZ
        if slow or not any(kind in _SAMPLED for kind in kinds):
            audio["rate_hz"] = flags["rate_hz"]
    if "format" in flags and parse_format(flags["format"]).audio_channels:
        audio["format"] = flags["format"]
    return audio


def _require_distinct(radios: list[RadioSettings]) -> None:
    """A scenario may be played twice, as it is for two downlinks."""
    places = Counter((each.kind, each.target) for each in radios if each.source and each.kind != "sim")
    for (kind, target), count in places.items():
        if count > 1:
            advice = "tell radios apart with ,serial=... from `geolut devices`"
            raise InputError(
                f"two inputs read {kind}:{target}; {advice if kind == 'soapy' else 'remove one'}"
            )

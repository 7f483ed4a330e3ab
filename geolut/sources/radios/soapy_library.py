"""SoapySDR's C library through ctypes, so that geolut installs with pip alone."""

import ctypes
import ctypes.util
import functools
import os
import re
from collections.abc import Mapping
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from typing import Any

from geolut.errors import InputError
from geolut.sources.radios.radio import RadioError
from geolut.sources.radios.usb import denial
from geolut.text.plain import printable

CHANNEL = (1, 0)  # the direction RX, and its first channel
_LOG_WARNINGS = 4
_USUAL_PATHS = ("libSoapySDR.so.0.8", "/opt/homebrew/lib/libSoapySDR.dylib")


class Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


class _ArgInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", Range),
        ("option_count", c_size_t),
        ("options", c_void_p),
        ("option_names", c_void_p),
    )


_CHANNEL = (c_int, c_size_t)
_LENGTH = POINTER(c_size_t)
_STRINGS = POINTER(c_char_p)

# SoapySDRDevice_NAME: its result, then its arguments after the device.
_METHODS: Mapping[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getDriverKey": (c_void_p,),
    "listAntennas": (_STRINGS, *_CHANNEL, _LENGTH),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "listGains": (_STRINGS, *_CHANNEL, _LENGTH),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainRange": (Range, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGainElementRange": (Range, *_CHANNEL, c_char_p),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getFrequencyRange": (POINTER(Range), *_CHANNEL, _LENGTH),
    "setFrequency": (c_int, *_CHANNEL, c_double, POINTER(Kwargs)),
    "getFrequency": (c_double, *_CHANNEL),
    "getSampleRateRange": (POINTER(Range), *_CHANNEL, _LENGTH),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "listClockSources": (_STRINGS, _LENGTH),
    "setClockSource": (c_int, c_char_p),
    "listTimeSources": (_STRINGS, _LENGTH),
    "setTimeSource": (c_int, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "listSensors": (_STRINGS, _LENGTH),
    "readSensor": (c_void_p, c_char_p),
    "getSettingInfo": (POINTER(_ArgInfo), _LENGTH),
    "writeSetting": (c_int, c_char_p, c_char_p),
    "setupStream": (c_void_p, c_int, c_char_p, POINTER(c_size_t), c_size_t, POINTER(Kwargs)),
    "getStreamMTU": (c_size_t, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "readStream": (c_int, c_void_p, POINTER(c_void_p), c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p),
}
_FUNCTIONS: Mapping[str, tuple[Any, ...]] = {
    "SoapySDR_free": (None, c_void_p),
    "SoapySDR_errToStr": (c_char_p, c_int),
    "SoapySDR_setLogLevel": (None, c_int),
    "SoapySDRStrings_clear": (None, POINTER(_STRINGS), c_size_t),
    "SoapySDRKwargsList_clear": (None, POINTER(Kwargs), c_size_t),
    "SoapySDRArgInfoList_clear": (None, POINTER(_ArgInfo), c_size_t),
    "SoapySDRDevice_enumerateStrArgs": (POINTER(Kwargs), c_char_p, _LENGTH),
    "SoapySDRDevice_makeStrArgs": (c_void_p, c_char_p),
    "SoapySDRDevice_lastError": (c_char_p,),
    **{f"SoapySDRDevice_{name}": (result, c_void_p, *rest) for name, (result, *rest) in _METHODS.items()},
}


@functools.cache
def library() -> ctypes.CDLL:
    loaded = _load()
    loaded.SoapySDR_getABIVersion.restype = c_char_p
    if (abi := _text(loaded.SoapySDR_getABIVersion())).startswith(("0.5", "0.6", "0.7")):
        raise InputError(f"SoapySDR {abi} is too old; install version 0.8 or later")
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    if "SOAPY_SDR_LOG_LEVEL" not in os.environ:
        loaded.SoapySDR_setLogLevel(_LOG_WARNINGS)
    return loaded


def _load() -> ctypes.CDLL:
    chosen = os.environ.get("GEOLUT_SOAPY_LIBRARY")
    for name in filter(None, [chosen] if chosen else [ctypes.util.find_library("SoapySDR"), *_USUAL_PATHS]):
        try:
            return ctypes.CDLL(name, ctypes.RTLD_GLOBAL)
        except OSError:
            continue
    raise InputError(
        f"cannot load {chosen or 'the SoapySDR library'}; install it with your radio's module, like "
        "`apt install --no-install-recommends libsoapysdr0.8 soapysdr0.8-module-rtlsdr`"
    )


def _text(data: bytes | None) -> str:
    return printable(" ".join((data or b"").decode(errors="replace").split()))


def last_error() -> str:
    """The text of the exception, if the last call threw one."""
    return _text(library().SoapySDRDevice_lastError())


def find_devices(arguments: str = "") -> list[dict[str, str]]:
    length = c_size_t()
    found = library().SoapySDRDevice_enumerateStrArgs(arguments.encode(), byref(length))
    devices = [
        {_text(each.keys[n]): _text(each.values[n]) for n in range(each.size)}
        for each in found[: length.value]
    ]
    library().SoapySDRKwargsList_clear(found, length)
    return devices


def to_kwargs(values: Mapping[str, str]) -> Kwargs:
    array = c_char_p * len(values)
    return Kwargs(len(values), array(*map(str.encode, values)), array(*map(str.encode, values.values())))


def advice(arguments: str) -> str:
    """Say what to check when a radio is not found. A driver does not say when USB denies it access."""
    driver = match[1] if (match := re.search(r"\bdriver\s*=\s*(\w+)", arguments)) else None
    software = "its SoapySDR module is installed"
    if driver == "uhd":
        software += " and uhd_images_downloader has been run"
    return denial(driver) or (
        "check that it is plugged in and free, that you have permission to use it (a udev rule), "
        f"and that {software}"
    )


class Device:
    """An open radio. Methods go by their names in SoapySDR's Device.h."""

    def __init__(self, arguments: str) -> None:
        self.handle = library().SoapySDRDevice_makeStrArgs(arguments.encode())
        if not self.handle:
            raise InputError(f"cannot open the radio {arguments} ({last_error()}); {advice(arguments)}")

    def call(self, name: str, *arguments: Any) -> Any:
        """Raises RadioError where the driver throws."""
        encoded = (value.encode() if isinstance(value, str) else value for value in arguments)
        result = getattr(library(), f"SoapySDRDevice_{name}")(self.handle, *encoded)
        if error := last_error():
            raise RadioError(f"the driver refused {name} ({error})")
        return result

    def string(self, name: str, *arguments: Any) -> str:
        pointer = self.call(name, *arguments)
        text = _text(ctypes.string_at(pointer)) if pointer else ""
        library().SoapySDR_free(pointer)
        return text

    def strings(self, name: str, *arguments: Any) -> list[str]:
        length = c_size_t()
        array = self.call(name, *arguments, byref(length))
        texts = [_text(item) for item in array[: length.value]]
        library().SoapySDRStrings_clear(byref(array), length)
        return texts

    def ranges(self, name: str) -> list[tuple[float, float]]:
        length = c_size_t()
        array = self.call(name, *CHANNEL, byref(length))
        ranges = [(item.minimum, item.maximum) for item in array[: length.value]]
        library().SoapySDR_free(array)
        return ranges

    def setting_keys(self) -> list[str]:
        length = c_size_t()
        array = self.call("getSettingInfo", byref(length))
        keys = [_text(item.key) for item in array[: length.value]]
        library().SoapySDRArgInfoList_clear(array, length)
        return keys

    def close(self) -> None:
        library().SoapySDRDevice_unmake(self.handle)

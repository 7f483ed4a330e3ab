"""A radio through SoapySDR."""

import time
from contextlib import suppress
from ctypes import byref, c_int, c_longlong, c_void_p
from dataclasses import replace

import numpy as np

from geolut.errors import InputError
from geolut.sources.radios.pps import PpsClock
from geolut.sources.radios.radio import READ_TIMEOUT_S, Chunk, RadioError
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.soapy_library import CHANNEL, Device, find_devices, last_error, library, to_kwargs
from geolut.sources.radios.soapy_setup import capabilities, configure, set_front_end, switched_on
from geolut.sources.radios.tuning import DownlinkList
from geolut.sources.radios.usb import librtlsdr_knows_v4

_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_HAS_TIME = 4
_READ_S = 0.05
_RTL_BUFFER_UNIT, _RTL_MAX_BUFFER, _RTL_BUFFERS = 16384, 262144, 32  # bytes, bytes, count
_WITHOUT_PPS = (None, "none", "internal", "sw_ticks")
_POLL_REFERENCES_S = 0.4
_LOCK_S = 5.0  # how long the references may take to lock before that is an alarm


class SoapyRadio:
    def __init__(self, settings: RadioSettings, downlinks: DownlinkList) -> None:
        downlinks.require_tuning(settings.center_hz)
        self._device = Device(settings.target)
        self._stream: int | None = None
        self._bias_tee_key: str | None = None
        try:
            self._open(settings, downlinks)
        except (InputError, RadioError) as error:
            self.close()
            advice = "; check the radio's settings" if isinstance(error, RadioError) else ""
            raise InputError(f"{error}{advice}") from None
        self._buffers = (c_void_p * 1)(self._buffer.ctypes.data)
        self._overflowed = False
        with_pps = (settings.time_source and settings.time_source.lower()) not in _WITHOUT_PPS
        self._pps = PpsClock() if with_pps else None
        self._stamped = False
        self._opened_s = self._polled_s = time.monotonic()
        self.clock_trouble: str | None = None

    def _open(self, settings: RadioSettings, downlinks: DownlinkList) -> None:
        device, offered = self._device, capabilities(self._device)
        self._bias_tee_key = switched_on(offered, settings)
        self.description = configure(device, offered, settings, downlinks)
        if offered.driver == "rtlsdr":
            self.description = replace(
                self.description, unsupported=unsupported(find_devices(settings.target))
            )
        self._has_lock_sensor = bool(settings.clock_source) and "ref_locked" in device.strings("listSensors")
        defaults = _rtl_stream_args(self.description.rate_hz) if offered.driver == "rtlsdr" else {}
        arguments = to_kwargs(defaults | dict(settings.stream_args))
        self._stream = device.call("setupStream", CHANNEL[0], "CF32", None, 0, byref(arguments))
        if not self._stream or device.call("activateStream", self._stream, 0, 0, 0):
            raise RadioError("the driver cannot start its stream")
        set_front_end(device, offered, settings)
        count = max(1, round(self.description.rate_hz * _READ_S))
        if offered.driver == "hackrf":
            # If a buffer arrives while another is half read, the driver gives a stale one in its place.
            count = device.call("getStreamMTU", self._stream)
        self._buffer = np.empty(count, np.complex64)

    def read(self) -> Chunk | None:
        if time.monotonic() - self._polled_s > _POLL_REFERENCES_S:
            self._poll_references()
        flags, time_ns = c_int(0), c_longlong(0)  # afresh: some drivers read the flags, or never clear them
        count = library().SoapySDRDevice_readStream(
            self._device.handle,
            self._stream,
            self._buffers,
            len(self._buffer),
            byref(flags),
            byref(time_ns),
            round(READ_TIMEOUT_S * 1e6),
        )
        arrived_s = time.monotonic()
        if count in (_OVERFLOW, _CORRUPTION):
            self._overflowed = True
        elif count < 0 and count != _TIMEOUT:
            cause = last_error() or library().SoapySDR_errToStr(count).decode()
            raise RadioError(f"the radio's stream failed ({cause}); check its cable and power")
        if count <= 0:
            return None
        lost, self._overflowed = None if self._overflowed else 0, False
        # Without a PPS the timestamps are ignored: they miss losses, and some run at double speed.
        self._stamped = bool(flags.value & _HAS_TIME)
        utc_ns = self._pps.utc_ns(time_ns.value) if self._pps and self._stamped else None
        return Chunk(self._buffer[:count].copy(), arrived_s, lost, utc_ns)

    def _poll_references(self) -> None:
        self._polled_s, trouble = time.monotonic(), None
        if self._pps is not None:
            pulse_ns = self._device.call("getHardwareTime", "PPS")
            self._pps.observe(time.time_ns(), self._device.call("getHardwareTime", ""), pulse_ns)
            if not (self._pps.locked and self._stamped):
                trouble = "the radio has no PPS that agrees with the host clock, so time follows the host"
        if self._has_lock_sensor and self._device.string("readSensor", "ref_locked") != "true":
            trouble = "the radio is not locked to its clock source; check the reference"
        self.clock_trouble = trouble if self._polled_s - self._opened_s > _LOCK_S else None

    def close(self) -> None:
        if self._bias_tee_key:  # first, since ending the stream may hang
            with suppress(RadioError):
                self._device.call("writeSetting", self._bias_tee_key, "false")
        if self._stream:
            with suppress(RadioError):
                self._device.call("deactivateStream", self._stream, 0, 0)
                self._device.call("closeStream", self._stream)
        self._device.close()


def unsupported(found: list[dict[str, str]]) -> str | None:
    """Why the driver cannot be trusted with the first of these radios, which is the one that it opens."""
    if found and found[0].get("product") == "Blog V4" and not librtlsdr_knows_v4():
        return "an RTL-SDR Blog V4 is tuned wrongly by librtlsdr before 2.0; install 2.0 or later"
    return None


def _rtl_stream_args(rate_hz: float) -> dict[str, str]:
    """The driver's own buffers would hold half a second at 250 kS/s."""
    units = max(1, round(2 * rate_hz * _READ_S / _RTL_BUFFER_UNIT))
    return {"bufflen": str(min(units * _RTL_BUFFER_UNIT, _RTL_MAX_BUFFER)), "buffers": str(_RTL_BUFFERS)}

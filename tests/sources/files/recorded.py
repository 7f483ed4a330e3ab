"""Files as recorders write them, made without the code that reads them."""

import json
import struct
from datetime import UTC, datetime

import numpy as np

RATE_HZ = 250_000
CENTER_HZ = 1_544_500_000
START = datetime(2025, 3, 14, 12, 0, 5, tzinfo=UTC)
FLAGS = {"rate_hz": RATE_HZ, "center_hz": CENTER_HZ}


def noise(count=4000, seed=1, deviation=0.1):
    return np.random.default_rng(seed).normal(0, deviation, 2 * count).astype(np.float32).view(np.complex64)


SIGNAL = noise()


def encode(samples, dtype):
    values, dtype = samples.view(np.float32).astype(np.float64), np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype).tobytes()
    half = 2.0 ** (8 * dtype.itemsize - 1)
    return np.round(values * half + (half - 0.5 if dtype.kind == "u" else 0)).astype(dtype).tobytes()


def chunk(tag, body, size=None):
    return tag + struct.pack("<I", len(body) if size is None else size) + body + b"\0" * (len(body) % 2)


def wav(data=None, *, size=None, before=b"", after=b"", channels=2, rate_hz=RATE_HZ):
    """16-bit PCM."""
    data = encode(SIGNAL, "<i2") if data is None else data
    form = struct.pack("<HHIIHH", 1, channels, rate_hz, rate_hz * 2 * channels, 2 * channels, 16)
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + before + chunk(b"data", data, size) + after)


def sigmf_metadata(captures=None, **overall):
    overall = {"datatype": "cf32_le", "sample_rate": RATE_HZ, "version": "1.2.0"} | overall
    captures = captures or [{"sample_start": 0, "frequency": CENTER_HZ, "datetime": "2025-03-14T12:00:05Z"}]
    return {"global": _core(overall), "captures": [_core(capture) for capture in captures], "annotations": []}


def _core(fields):
    return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}


def sigmf_pair(folder, data=None, captures=None, stem="a", **overall):
    (folder / f"{stem}.sigmf-data").write_bytes(SIGNAL.tobytes() if data is None else data)
    return save(folder, f"{stem}.sigmf-meta", json.dumps(sigmf_metadata(captures, **overall)).encode())


def save(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


def samples_of(recording):
    return np.concatenate([block.samples for block in recording])


def assert_reads_signal(recording, start=START, tolerance=0.012):
    assert (recording.rate_hz, recording.center_hz, recording.stated_start) == (RATE_HZ, CENTER_HZ, start)
    np.testing.assert_allclose(samples_of(recording), SIGNAL, rtol=0, atol=tolerance)

"""The health of a station's inputs, and their spectra, as JSON."""

import base64
from dataclasses import asdict

import numpy as np

from geolut.display.beacon import Record
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.station.snapshot import Health, InputHealth
from geolut.text.units import format_time

SILENCE_S = 5.0  # without samples, until an input is no longer receiving

_LEVEL_ZERO_DB, _LEVEL_STEP_DB = -3.0, 0.1  # a byte for each bin, over the noise floor
_NO_SAMPLES_DB = -250.0  # the spectrum of constant samples lies under this


def inputs_json(health: Health, health_age_s: float) -> list[Record]:
    """Ages go on rising when the station's loop is stuck and reports nothing."""
    found = []
    for name, each in (health.inputs or {"": InputHealth(kind="radio")}).items():
        age_s = None
        if each.last_sample is not None:
            age_s = round(max(0.0, (health.time - each.last_sample).total_seconds()) + health_age_s, 3)
        # Other stations send nothing while they hear nothing, so a broker's silence is no fault.
        silence_s = health_age_s if each.kind == "broker" else age_s
        receiving = silence_s is not None and silence_s < SILENCE_S
        downlinks = [
            {"name": key, "offset": downlink.offset and asdict(downlink.offset)}
            | _levels(downlink.noise_floor_db if receiving else None, downlink.downlink_db)
            for key, downlink in each.downlinks.items()
        ]
        stations = [
            {
                "name": key,
                "heard": format_time(time),
                "fault": each.faults.get(key),
                "age_s": round((health.time - time).total_seconds() + health_age_s),
            }
            for key, time in sorted(each.stations.items())
        ]
        found.append(
            {
                "name": name,
                "kind": each.kind,
                "receiving": receiving,
                "hearing": receiving and not each.deaf,
                "sample_age_s": age_s,
                "backlog_s": each.backlog_s,
                "tuning": each.tuning and asdict(each.tuning),
                "downlinks": downlinks,
                "stations": stations,
            }
        )
    return found


def spectrum_json(spectrum: Spectrum) -> Record:
    steps = (spectrum.density_db - spectrum.noise_floor_db - _LEVEL_ZERO_DB) / _LEVEL_STEP_DB
    levels = np.nan_to_num(steps).round().clip(0, 255).astype(np.uint8)
    return {
        "time": format_time(spectrum.time),
        "start_hz": float(spectrum.start_hz),
        "step_hz": float(spectrum.step_hz),
        **_levels(spectrum.noise_floor_db, spectrum.downlink_db),
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


def _levels(floor_db: float | None, downlink_db: float | None) -> Record:
    """JSON has no infinity."""
    is_measured = floor_db is not None and floor_db > _NO_SAMPLES_DB
    return {
        name: round(float(value), 2) if is_measured and value is not None and np.isfinite(value) else None
        for name, value in (("noise_floor_db", floor_db), ("downlink_db", downlink_db))
    }

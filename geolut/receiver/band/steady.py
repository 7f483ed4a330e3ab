"""Follows steady carriers, such as a radio's birdies, so that they can be subtracted from each frame.

A carrier is modelled with a slow amplitude and a free phase. A beacon beside it disturbs amplitude and phase
alike, and an oscillator's wander only the phase. So the phase is followed only where the amplitude is quiet.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from geolut.dsp.fft import Reals, fft, median, phasor, power
from geolut.receiver.band.blanker import cell_powers
from geolut.receiver.band.channeliser import HOP_TICKS, TICKS, ChannelSamples, Frame
from geolut.receiver.band.gain_steps import levelled
from geolut.stream import Samples

Mask = NDArray[np.bool_]

_PEAK_BINS, _FLOOR_PEAKS = 64, 32  # peaks are sought in steps of 31 Hz, against the median of 1 kHz
_LEAST_CN0_HZ = 400.0  # 26 dB-Hz; a weaker carrier hides only what lies within a few hertz of it
_HIDES_HZ = 250.0
_MOST_TRIES = 32  # in a frame, so that a comb of spurs cannot hold the receiver up

_BINS = 2 * TICKS  # a channel of 1 kHz, which holds the skirts of a strong carrier that wanders
_TIMES = (np.arange(_BINS) - _BINS / 2) / _BINS  # in frames, from the middle
_STEP = 64  # samples between the spectra in which a carrier's line is sought; each is two steps long
_COLUMNS = 256  # of those spectra, 4 Hz each
_OFFSETS, _DRIFTS = np.arange(-12, 13), np.arange(-36, 37, 2)  # in columns: 47 Hz, and 70 Hz/s
_LINES = np.rint(_OFFSETS[:, None, None] + _DRIFTS[:, None] * _TIMES[_STEP::_STEP]).astype(np.intp)
_STEADY_STEPS, _STEADY = 10, 2.0  # 0.7 s within 3 dB: a burst's carrier holds one level for 0.37 s at most
_LASTING_STEPS = 16  # 1.1 s in all, which is two bursts
_ENDING_STEPS = 3  # are enough of a carrier that the last frame held

_CELL = 32  # samples that give one reading of the phase
_CELL_TIMES = _TIMES[_CELL // 2 :: _CELL]
_PREAMBLE_CELLS = 7  # a burst's carrier comes so long before its data
_TREND = 1e3 * sum(np.outer((2 * _CELL_TIMES) ** n, (2 * _CELL_TIMES) ** n) for n in range(4))
_WALKS = np.array([0, 0.01, 0.1, 1, 10, 100])[:, None, None]  # rad² in a frame; 1.7 Hz of wander is 23
_COVARIANCES = _TREND + _WALKS * (np.minimum.outer(_CELL_TIMES, _CELL_TIMES) + 0.5)
_SHORTEST = 640  # samples that it is on at a time: more than any burst
_WINDOW = 512  # samples, in which the fast part of the phase is told from bursts
_SMOOTHING = np.array([0.1, 0.2, 0.4, 0.2, 0.1])  # over neighbouring bins of such a window


@dataclass(frozen=True)
class _Line:
    center_bin: int  # in the middle of the frame
    drift_bins: float  # over the frame
    power: float


class SteadyCarriers:
    def __init__(self) -> None:
        self._expected: list[_Line] = []

    def cancel(self, frame: Frame) -> list[ChannelSamples]:
        """Subtracts them from the frame, and returns what was subtracted. Call for each frame in turn."""
        tries = [(line.center_bin, line.power) for line in self._expected] + _lasting_peaks(frame)
        self._expected = []
        if not tries:
            return []
        level, cancelled = levelled(frame), list[ChannelSamples]()
        for center_bin, known_power in tries[:_MOST_TRIES]:
            steady = level if level and _steps_with_noise(frame, level, center_bin) else frame
            line = _find_line(steady, center_bin, known_power)
            if line is None or (samples := _follow(steady, line)) is None:
                continue
            cancelled.append(
                steady.as_received(ChannelSamples(line.center_bin, _BINS, frame.first_tick, samples))
            )
            frame.add(cancelled[-1], -1)
            if not known_power:  # it may have hidden bursts from the last frame's search
                center_hz = frame.frequency_hz(line.center_bin)
                frame.cleared.append((center_hz - _HIDES_HZ, center_hz + _HIDES_HZ))
            moved_bins = round(line.drift_bins * HOP_TICKS / TICKS)
            self._expected.append(_Line(line.center_bin + moved_bins, line.drift_bins, line.power))
        return cancelled


def _lasting_peaks(frame: Frame) -> list[tuple[int, float]]:
    """The bins of peaks that are there for half of the frame, strongest first. Their power is not known."""
    powers = cell_powers(frame.spectrum, _PEAK_BINS)
    groups = np.pad(powers, (0, -len(powers) % _FLOOR_PEAKS), mode="reflect").reshape(-1, _FLOOR_PEAKS)
    floors = np.sort(groups, axis=1)[:, _FLOOR_PEAKS // 2].repeat(_FLOOR_PEAKS)[: len(powers)]
    least = floors * np.float32(_LEAST_CN0_HZ * frame.duration_s)
    own = powers[1:-1]
    peaks = 1 + np.flatnonzero(
        (own > least[1:-1] / _PEAK_BINS / 2) & (own > powers[:-2]) & (own >= powers[2:])
    )
    if not len(peaks):
        return []
    peaks = peaks[np.argsort(-powers[peaks], kind="stable")]
    middles = peaks * _PEAK_BINS + _PEAK_BINS // 2
    around = frame.spectrum.take(middles[:, None] + np.arange(-128, 128), mode="wrap") * np.hanning(256)
    levels = power(np.fft.ifft(around, norm="forward")).reshape(len(peaks), 32, -1).mean(axis=2)
    lasting = np.sort(levels, axis=1)[:, 16] > least[peaks]
    bins = (middles[lasting] + frame.middle_bin - len(frame.spectrum) // 2).tolist()
    return [(each, 0.0) for each in bins if frame.band.low_hz < frame.frequency_hz(each) < frame.band.high_hz]


def _steps_with_noise(frame: Frame, level: Frame, center_bin: int) -> bool:
    """A step of the gain moves a carrier with the noise. A loud burst's sidebands raise only the noise."""
    raw, steady = (np.log(power(each.channel(center_bin, 256)[8:-8]) + 1e-36) for each in (frame, level))
    gain = raw - steady - np.mean(raw - steady)
    return bool(abs(gain @ steady) < 0.3 * (gain @ gain))


def _find_line(frame: Frame, center_bin: int, known_power: float) -> _Line | None:
    """The straight line in time and frequency that holds the most, if it is too steady to be bursts."""
    window = np.hanning(2 * _STEP) / (_STEP - 0.5)
    pieces = sliding_window_view(frame.channel(center_bin, _BINS), 2 * _STEP)[::_STEP] * window
    powers = power(fft(np.pad(pieces, ((0, 0), (0, _COLUMNS - 2 * _STEP))))) + np.float32(1e-36)
    steps, noise = np.arange(len(powers)), median(powers.ravel())
    scores = np.log(powers + 10 * noise)[steps, _LINES].sum(axis=2)
    offset, drift = np.unravel_index(scores.argmax(), scores.shape)
    along = np.max([powers[steps, _LINES[offset, drift] + beside] for beside in (-1, 0, 1)], axis=0)
    runs = sliding_window_view(along, _STEADY_STEPS)
    levels = runs[runs.max(axis=1) < _STEADY * runs.min(axis=1)].mean(axis=1)
    level = median(levels) if len(levels) else known_power
    alike = (along > level / _STEADY) & (along < level * _STEADY)
    known = known_power / _STEADY < level < known_power * _STEADY
    goes_on = known and (alike[:_ENDING_STEPS].all() or alike.sum() >= _STEADY_STEPS)
    if not (alike.sum() >= _LASTING_STEPS or goes_on) or level < 16 * noise:
        return None
    column_bins = _BINS // _COLUMNS
    return _Line(center_bin + int(_OFFSETS[offset]) * column_bins, float(_DRIFTS[drift]) * column_bins, level)


def _follow(frame: Frame, line: _Line) -> Samples | None:
    """The carrier as its channel holds it."""
    received = frame.channel(line.center_bin, _BINS) / np.float32(np.sqrt(line.power))
    phase_rad = np.pi * line.drift_bins * _TIMES**2
    present = frame.present.repeat(_BINS // TICKS) > 0
    for _ in range(2):  # the line is only roughly known, and a reading is true only on the line
        cells, variances, clear = _readings(received * phasor(-phase_rad), present)
        if (pairs := clear[1:] & clear[:-1]).sum() < _ENDING_STEPS:
            return None
        turns_rad = np.angle(cells[1:] * cells[:-1].conj())[pairs] * len(cells)
        weights = 1 / np.sqrt(variances[1:][pairs] + 0.01)
        slope, middle = np.polyfit(_CELL_TIMES[1:][pairs], turns_rad, 1, w=weights)
        phase_rad += middle * _TIMES + slope / 2 * _TIMES**2
    cells, variances, clear = _readings(received * phasor(-phase_rad), present)
    if not clear.any():
        return None
    phase_rad += _slow_phase(cells, variances, clear)
    turned = received * phasor(-phase_rad)
    on = _when_on(turned, present & (clear | (variances < 0.05)).repeat(_CELL)) & present
    weights = on * (clear / variances).repeat(_CELL)
    if not weights.any():
        return None
    amplitude, fast_rad = _amplitude(turned.real, weights), np.zeros(_BINS)
    for _ in range(2):  # the second time, the amplitude no longer holds the square of the phase
        rest = (turned * phasor(-fast_rad) / amplitude - 1) * on
        fast_rad = _fast_phase(rest.real, rest.imag + fast_rad)
        amplitude = _amplitude((turned * phasor(-fast_rad)).real, weights)
    carrier: Samples = phasor(phase_rad + fast_rad) * (on * amplitude * np.sqrt(line.power)).astype(
        np.float32
    )
    return carrier


def _readings(turned: Samples, present: Mask) -> tuple[Samples, Reals, Mask]:
    """Each cell's mean, the variance that noise and bursts give its phase, and whether it can be used."""
    smooth = _smoothed(turned, 2 * _CELL)
    cells, whole = smooth[_CELL // 2 :: _CELL], np.asarray(present.reshape(-1, _CELL).all(axis=1))
    whole[[0, -1]] = False  # the frame's ends are faded
    rest = power(turned - smooth).reshape(-1, _CELL).mean(axis=1)
    usual = float(np.quantile(rest[whole], 0.4)) if whole.any() else 1.0
    ahead = sliding_window_view(np.pad(rest * whole, (1, _PREAMBLE_CELLS)), _PREAMBLE_CELLS + 2)
    # A burst's carrier may lie on this one and go unseen, but its data cannot. One loud cell is an edge.
    bursts = np.maximum(np.sort(ahead, axis=1)[:, -3] - 1.5 * usual, 0)
    strays = np.abs(np.abs(cells) - 1) > 0.35
    drowned = (bursts > 0.2) & (np.convolve(strays & whole, np.ones(9), "same") > 0)
    return cells, usual / (2 * _CELL) + bursts + 1e-7, whole & ~strays & ~drowned & (bursts < 30)


def _slow_phase(cells: Samples, variances: Reals, clear: Mask) -> Reals:
    """A cubic, and as much of a random walk as is likeliest."""
    phases_rad = np.unwrap(np.angle(cells[clear]).astype(np.float64))
    covariances = _COVARIANCES[:, clear][:, :, clear] + np.diag(variances[clear])
    gains = np.linalg.solve(covariances, phases_rad[None, :, None])[:, :, 0]
    best = (gains @ phases_rad + np.linalg.slogdet(covariances)[1]).argmin()
    return np.asarray(np.interp(_TIMES, _CELL_TIMES, _COVARIANCES[best][:, clear] @ gains[best]))


def _when_on(turned: Samples, trusted: Mask) -> Mask:
    """Under a burst that drowns it, it is taken to go on as it was on either side."""
    if not trusted.any():
        return trusted
    level = _smoothed(turned.real * trusted, 2 * _CELL)[trusted] / _smoothed(trusted, 2 * _CELL)[trusted]
    on: Mask = np.interp(_TIMES, _TIMES[trusted], level) > 0.5
    for run in np.split(on, np.flatnonzero(np.diff(on)) + 1)[1:-1]:
        run &= len(run) >= _SHORTEST
    return on


def _amplitude(in_phase: NDArray[Any], weights: Reals) -> Reals:
    """A parabola, held towards a constant where little of the frame has the carrier."""
    shapes = np.vander(_TIMES, 3)
    weighted = shapes.T * (weights / weights.sum())
    fitted = np.linalg.solve(weighted @ shapes + np.diag([1e-4, 1e-4, 0]), weighted @ in_phase)
    return np.asarray(np.clip(shapes @ fitted, 0.5, 2))


def _fast_phase(in_phase: Reals, quadrature: Reals) -> Reals:
    """A Wiener filter for a random walk. The in-phase part shows all else that the quadrature holds."""
    window, hop = np.sin(np.pi * (np.arange(_WINDOW) + 0.5) / _WINDOW), _WINDOW // 2
    padded = np.pad([in_phase, quadrature], ((0, 0), (hop, hop)))
    spectra = np.fft.rfft(sliding_window_view(padded, _WINDOW, axis=1)[:, ::hop] * window)
    others, both = power(spectra)
    squares, skirt = (np.arange(hop + 1) + 0.5) ** 2, slice(12, 60)  # 23 to 117 Hz
    walk = max(median(((both - others) * squares)[:, skirt].mean(axis=1)), 0) / squares
    others = sliding_window_view(np.pad(others, ((0, 0), (2, 2)), "edge"), 5, axis=1) @ _SMOOTHING
    pieces = np.fft.irfft(spectra[1] * walk / (walk + others + 1e-30)) * window
    return np.asarray((pieces[:-1, hop:] + pieces[1:, :hop]).ravel())


def _smoothed(values: NDArray[Any], length: int) -> NDArray[Any]:
    window = np.hanning(length + 1)
    return np.convolve(values, window / window.sum(), "same")

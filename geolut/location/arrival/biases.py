"""Errors that persist from burst to burst and from beacon to beacon: orbits, repeaters, clocks and sites."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc

from geolut import earth
from geolut.earth import Floats
from geolut.location.arrival.paths import SPIN, Assignment, Geometry
from geolut.location.arrival.reception import Site
from geolut.location.arrival.sky import Sky
from geolut.location.ellipse import normalised

LEAST_CLOCK_ERROR_S = 1.2  # a clock may be worse than its owner says, and this costs little accuracy

# Standard deviations. An orbit's terms are in units of its error along the track: that error, one in height,
# and two phases each of a swing across the track and of one in its plane. They fit Galileo's element sets.
_ORBIT = np.array([1.0, 0.3, 0.4, 0.4, 0.4, 0.4])
# In km and Hz. Galileo's repeaters are calibrated, and less is known of the others'.
_REPEATERS = np.array([(0.15, 0.05), (0.5, 0.2), (0.5, 0.2)])
_DOWNLINK = (10.0, 10.0)  # what a constellation's design and the radio's filter add to all its copies
_SITE_KM = (0.1, 0.1, 0.4)  # east, north and up. The first also stands for UT1 being taken as UTC
_ROUNDING_KM = 32.0  # of a place that is given in whole degrees
_OSCILLATOR = 30e-6
_FALSE_REJECTION = 1e-4


@dataclass(frozen=True)
class Trust:
    """One guess at how good the inputs are, as factors on the standard deviations. The data weigh each."""

    prior: float
    orbit: float = 1.0
    clock: float = 1.0
    site: float | tuple[float, float, float] = 1.0
    noise: float = 1.0


_ROUNDED_SITE_PRIOR = 0.5
TRUSTS = (
    Trust(0.8),
    Trust(0.15, orbit=2.5, clock=2.5, site=3),
    Trust(0.03, noise=3),
    Trust(0.005, clock=80),
    Trust(0.005, site=(30, 30, 4)),
)


def is_rounded(site: Site) -> bool:
    """To a tenth of a degree, which leaves it up to 7 km out."""
    return all(round(each, 1) == each for each in site.position)


@dataclass(frozen=True)
class Biases:
    """A Gaussian belief for each trust, in units of the nominal standard deviations.

    It holds the terms that reference beacons have measured, by key. Any other has its prior.
    """

    sky: Sky
    clock_error_s: float
    log_weights: Floats
    keys: dict[Hashable, int] = field(default_factory=dict)
    means: Floats = field(default_factory=lambda: np.zeros((len(TRUSTS), 0)))
    covariances: Floats = field(default_factory=lambda: np.zeros((len(TRUSTS), 0, 0)))

    @classmethod
    def expected(cls, sky: Sky, clock_error_s: float, rounded: bool) -> "Biases":
        priors = [each.prior for each in TRUSTS[:-1]] + [_ROUNDED_SITE_PRIOR if rounded else TRUSTS[-1].prior]
        return cls(sky, max(clock_error_s, LEAST_CLOCK_ERROR_S), np.log(priors / np.sum(priors)))

    def effect(self, assignment: Assignment, geometry: Geometry) -> tuple[Floats, Floats]:
        """For each trust, the mean and covariance of the differences' errors, with the copies' own noise."""
        wider, design = self._extended(assignment, geometry)
        used = np.flatnonzero(design.any(0))
        design, covariances = design[:, used], wider.covariances[:, used[:, None], used]
        return wider.means[:, used] @ design.T, design @ covariances @ design.T + _noise(assignment)

    def corrected(self, assignment: Assignment, place: Floats) -> "Biases | None":
        """A Kalman update from a beacon of known place. None where nothing explains its copies."""
        geometry = Geometry(assignment, place)
        wider, design = self._extended(assignment, geometry)
        # Its listed place is as doubtful as a station's, and more so where it was rounded.
        listed = np.array(earth.degrees(place))
        step_deg = next(
            (step for step in (1, 0.1, 0.01) if np.allclose(listed / step, np.round(listed / step), 0, 1e-6)),
            0,
        )
        doubts_km = np.hypot(_SITE_KM * _factors("site", 3), np.array([1, 1, 0]) * _ROUNDING_KM * step_deg)
        own = assignment.differences(geometry.by_place) * doubts_km[:, None]
        cross = wider.covariances @ design.T
        total = design @ cross + own @ own.transpose(0, 2, 1) + _noise(assignment)
        residuals = assignment.differences(geometry.residual) - wider.means @ design.T
        solved = np.linalg.solve(total, np.concatenate([cross.transpose(0, 2, 1), residuals[..., None]], 2))
        chi_squares = (residuals * solved[..., -1]).sum(1)
        log_weights = self.log_weights - (chi_squares + np.linalg.slogdet(total)[1]) / 2
        if not plausible(chi_squares[np.argmax(log_weights)], len(design)):
            return None
        update = cross @ solved
        return Biases(
            self.sky,
            self.clock_error_s,
            log_weights - normalised(log_weights)[1],
            wider.keys,
            wider.means + update[..., -1],
            wider.covariances - update[..., :-1],
        )

    def slow_s(self, site: Site) -> tuple[float, float]:
        """How slow a station's clock is found to be, and the standard deviation of that."""
        if (at := self.keys.get(("clock", site, 0))) is None:
            return 0.0, self.clock_error_s
        weights = np.exp(self.log_weights)
        mean = weights @ self.means[:, at]
        variance = weights @ (self.covariances[:, at, at] + (self.means[:, at] - mean) ** 2)
        return float(mean * self.clock_error_s), float(np.sqrt(variance) * self.clock_error_s)

    def _extended(self, assignment: Assignment, geometry: Geometry) -> tuple["Biases", Floats]:
        """This belief with every term that touches the assignment, and the differences' design matrix."""
        keys, factors, blocks = dict(self.keys), [_factors("", 0)], []
        for kind, owners, effects in self._terms(assignment, geometry):
            width = effects.shape[2]
            for owner in dict.fromkeys(owners):
                if (kind, owner, 0) not in keys:
                    keys |= {(kind, owner, term): len(keys) + term for term in range(width)}
                    factors.append(_factors(kind, width))
            blocks.append(
                (np.array([keys[kind, owner, 0] for owner in owners])[:, None] + range(width), effects)
            )
        design = np.zeros((len(assignment), len(keys), 2))
        for columns, effects in blocks:
            design[np.arange(len(assignment))[:, None], columns] = effects.transpose(0, 2, 1)
        old, new = len(self.keys), np.arange(len(self.keys), len(keys))
        means, covariances = np.zeros((len(TRUSTS), len(keys))), np.zeros((len(TRUSTS), len(keys), len(keys)))
        means[:, :old], covariances[:, :old, :old] = self.means, self.covariances
        covariances[:, new, new] = np.hstack(factors) ** 2
        wider = Biases(self.sky, self.clock_error_s, self.log_weights, keys, means, covariances)
        return wider, assignment.differences(design.transpose(0, 2, 1))

    def _terms(self, assignment: Assignment, geometry: Geometry) -> list[tuple[str, list[Hashable], Floats]]:
        """Each kind of term, whose it is for each copy, and what one standard deviation does to that copy."""
        satellites, sites = assignment.satellite, list[Hashable](assignment.sites)
        constellations, ones = self.sky.constellations[satellites], np.ones((len(satellites), 1, 1))
        phases = self.sky.rad_per_s[satellites] * (assignment.times_s - self.sky.time_s)
        shifts_km, speeds = _orbit_errors(geometry.states, self.sky.rad_per_s[satellites], phases)
        orbit = geometry.by_satellite @ shifts_km + geometry.by_satellite_velocity @ speeds
        velocity, acceleration = geometry.states[:, 1, :, None], geometry.states[:, 2, :, None]
        clock = geometry.by_satellite @ velocity + geometry.by_satellite_velocity @ acceleration
        return [
            ("orbit", satellites.tolist(), orbit * _ORBIT * self.sky.errors_km[satellites, None, None]),
            ("repeater", satellites.tolist(), _REPEATERS[constellations, None] * np.eye(2)),
            ("downlink", list(zip(sites, constellations.tolist(), strict=True)), ones * np.diag(_DOWNLINK)),
            ("clock", sites, clock * self.clock_error_s),
            ("site", sites, geometry.by_site * _SITE_KM),
            ("oscillator", sites, geometry.by_oscillator[..., None] * _OSCILLATOR),
        ]


def plausible(chi_square: float, freedom: int) -> bool:
    return bool(chdtrc(freedom, max(0.0, chi_square)) > _FALSE_REJECTION)


def _factors(kind: str, width: int) -> Floats:
    name = "orbit" if kind == "repeater" else kind
    return np.array([np.ones(width) * getattr(each, name, 1.0) for each in TRUSTS])


def _noise(assignment: Assignment) -> Floats:
    noise = assignment.column("noise")
    each = assignment.differences(np.diag(noise.ravel()).reshape(len(noise), 2, -1))
    return np.asarray(each @ each.T * _factors("noise", 1)[..., None] ** 2)


def _orbit_errors(states: Floats, rad_per_s: Floats, phases: Floats) -> tuple[Floats, Floats]:
    """How a unit of each term moves a satellite and changes its velocity, by Hill's equations.

    Both have the shape (copy, axis, term).
    """
    up = earth.unit(states[:, 0])
    across = earth.unit(np.cross(up, states[:, 1] + np.cross(SPIN, states[:, 0])))
    along, cos, sin = np.cross(across, up), np.cos(phases)[:, None], np.sin(phases)[:, None]
    shifts = [along, up, across * cos, across * sin, up * cos - 2 * along * sin, up * sin + 2 * along * cos]
    turned = [-up, along, -across * sin, across * cos, up * sin - along * cos, -up * cos - along * sin]
    shifts_km = np.stack(shifts, axis=2)
    return shifts_km, np.stack(turned, axis=2) * rad_per_s[:, None, None] - np.cross(
        SPIN, shifts_km, axisb=1, axisc=1
    )

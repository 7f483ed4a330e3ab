"""What a beacon may be doing during a pass. Each hypothesis is weighed by how well it explains the bursts.

Sizes are standard deviations, and shares are prior probabilities. All are assumptions.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit, log_softmax

from geolut.earth import Floats

# T.001 §2.3.1 allows 1.2 Hz of scatter, and 0.4 Hz a minute once warm or 0.8 after a thermal shock.
_SCATTER_HZ = {0.3: 0.15, 0.7: 0.3, 1.25: 0.5, 2.5: 0.035, 6.0: 0.015}
_DRIFT_HZ_PER_MIN = {0.28: 0.92, 1.0: 0.06, 6.0: 0.02}
_CORRELATION_S = {200.0: 0.5, 1e-3: 0.5}  # The scatter is a slow wander, or new at each burst.

# Warm-up and motion bend the curve much as another place would, so the bursts seldom rule them out. Each
# has two shares. The usual one gives the position and the 50 % ellipse. The cautious one gives the
# probability and the 95 % ellipse, which must also hold for a beacon that is cold or under way.
# T.001 §2.3.1 sets no limit on the frequency in the first 15 minutes.
WARM_UP_S = 15 * 60.0
WARM_UP_TIME_CONSTANTS_S = np.array([45.0, 130.0, 400.0])
_WARM_UP_HZ = {
    0.0: (0.8, 0.5),
    6.0: (0.12, 0.2),
    25.0: (0.045, 0.14),
    80.0: (0.025, 0.12),
    300.0: (0.01, 0.04),
}
WARM_HZ = 6.0  # Up to this, a warm-up hardly moves the location.
_RESTARTED = 0.1  # The odds of a warm-up fall by this for a beacon that was heard earlier.
# They rise by this for one first heard with the satellite already high, which suggests it was just set off.
_JUST_ON, _HIGH_DEG = 12.0, 15.0
# Each way: still or adrift, a ship, a car or fast boat, an aircraft.
_SPEED_M_PER_S = {0.3: (0.94, 0.47), 4.0: (0.05, 0.44), 15.0: (0.009, 0.085), 120.0: (0.001, 0.005)}
_AIRCRAFT_M_PER_S = {0.3: (0.4, 0.3), 15.0: (0.05, 0.05), 120.0: (0.55, 0.65)}
_GEOLUT_OFFSET_HZ = {0.0: (0.99, 0.98), 500.0: (0.01, 0.02)}  # beyond the error that it states


def _combinations(*tables: dict[float, float] | dict[float, tuple[float, float]]) -> tuple[Floats, Floats]:
    """A row of sizes for each combination, and the log of its shares."""
    shares = np.array(list(product(*(table.values() for table in tables))))
    return np.array(list(product(*tables))), np.log(shares).sum(1)


STABILITIES, STABILITY_LOG_SHARES = _combinations(_SCATTER_HZ, _DRIFT_HZ_PER_MIN, _CORRELATION_S)
OUT_OF_SPECIFICATION = (STABILITIES[:, 0] > 1.25) | (STABILITIES[:, 1] > 1.0)
USUAL = int(np.argmax(np.where(STABILITIES[:, 2] < 1, STABILITY_LOG_SHARES, -np.inf)))
LOOSEST = len(STABILITIES) - 1


@dataclass(frozen=True)
class BeaconPrior:
    """What is known of a beacon apart from this pass's frequencies."""

    regulated: bool = True  # T.001's limits on stability apply to it
    in_flight: bool = False
    warm: bool = False

    def behaviours(self, *, geolut: bool) -> Floats:
        """Rows of warm-up, speed and a GEOLUT's offset."""
        return self._behaviours(geolut)[0]

    def log_shares(self, first_elevation_deg: float, *, geolut: bool) -> Floats:
        """Shape (usual or cautious, behaviour, stability)."""
        rows, log_shares = self._behaviours(geolut)
        just_on = 1 + (_JUST_ON - 1) * expit((first_elevation_deg - _HIGH_DEG) / 3)
        log_shares += np.log((_RESTARTED, _RESTARTED) if self.warm else (1, just_on)) * (
            rows[:, :1] > WARM_HZ
        )
        stabilities = STABILITY_LOG_SHARES * self.regulated
        return np.asarray(log_softmax(log_shares.T[..., None] + stabilities, axis=(1, 2)))

    def _behaviours(self, geolut: bool) -> tuple[Floats, Floats]:
        speeds = _AIRCRAFT_M_PER_S if self.in_flight else _SPEED_M_PER_S
        return _combinations(_WARM_UP_HZ, speeds, _GEOLUT_OFFSET_HZ if geolut else {0.0: (1.0, 1.0)})

    def few_behaviours(self) -> tuple[Floats, Floats]:
        """Three that span the rest, for trying many subsets of the bursts, and the logs of their shares."""
        rows = np.array([[5.0, 4.0, 0.0], [200.0, 15.0, 0.0], [30.0, 120.0, 0.0]])
        return rows, np.log([0.85, 0.15, 1.0 if self.in_flight else 0.003])

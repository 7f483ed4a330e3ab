from itertools import islice
from math import inf

import numpy as np

from geolut.plans import PLANS
from geolut.receiver.downlink.translated import Translated

PLAN = PLANS["uplink"]


def test_twins_that_share_memory_give_the_frames_that_each_would_alone():
    samples = np.random.default_rng(1).standard_normal((2, 1_200_000), np.float32).view(np.complex64)
    first, *alone = (Translated(128e3, PLAN.uplink_hz, PLAN) for _ in range(3))
    twins = [first, Translated(128e3, PLAN.uplink_hz, PLAN, first)]
    streams = (each.until_frames(samples[n % 2]) for n, each in enumerate(twins + alone))
    asked = [(0,), (0, 1), (1,), (1,), (0,), (1, 0)]
    for ways, _ in zip(asked, islice(zip(*streams, strict=True), len(asked)), strict=True):
        for way in ways:
            assert np.array_equal(*(each[way].frame((-inf, inf)).spectrum for each in (twins, alone)))

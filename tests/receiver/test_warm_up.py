import subprocess
import sys

import pytest

PROGRAM = """
import sys
from geolut import Settings
from geolut.receiver.first import detector
from geolut.receiver.first import timing
from geolut.pipeline.warm_up import warm_up
warm_up(Settings(generations="1"))
print(*(len(loop.signatures) for loop in (detector._peaks, timing._sum_parts, timing._scan)))
print("geolut.receiver.second" in sys.modules)
warm_up(Settings())
from geolut.receiver.second import preamble
from geolut.receiver.second import differential
from geolut.receiver.second import despread
from geolut.receiver.second import phase
from geolut.receiver.second import rebuild
loops = differential._products, preamble._correlate, despread._correlate, phase._forwards, rebuild._shape
print(*(len(loop.signatures) for loop in loops))
"""


@pytest.mark.slow
def test_warming_up_loads_every_stages_loops_and_only_of_the_generations_wanted():
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    assert printed.splitlines() == ["1 1 1", "False", "1 1 1 1 1"]

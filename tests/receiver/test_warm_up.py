import subprocess
import sys

PROGRAM = """
from geolut import Settings
from geolut.dsp import detector, timing
from geolut.warm_up import warm_up
warm_up(Settings(generations="1"))
print(*(len(loop.signatures) for loop in (detector._peaks, timing._surface, timing._scan)))
"""


def test_warming_up_loads_every_stages_loops():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split() == ["1", "1", "1"]

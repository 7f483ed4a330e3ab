"""A hub's load: stations that each hear every beacon, through a real broker, with the clock wound on.

Run it with `python -m benchmarks.hub`. It needs Mosquitto and the extra `mqtt`.
"""

import argparse
import json
import random
import resource
import shutil
import socket
import subprocess
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from paho.mqtt.client import CallbackAPIVersion, Client

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.encode import location_frame
from geolut.beacon.first.frame import to_hex
from geolut.delivery.delivery import wrap
from geolut.events import Burst, Message
from geolut.sources.radios.settings import RadioSettings
from geolut.station.broker import Broker
from geolut.station.config import Config
from geolut.station.station import Station
from geolut.station.timeline import Clock

PERIOD_S = 50


class WoundClock(Clock):
    def __init__(self):
        self.start, self.elapsed_s = super().utc(), 0.0

    def utc(self):
        return self.start + timedelta(seconds=self.elapsed_s)

    def monotonic_s(self):
        return self.elapsed_s


def deliveries(frame: int, time: datetime, station: str):
    signal = {
        "time": time,
        "hex": to_hex(frame),
        "frequency_hz": 406.04e6,
        "cn0_dbhz": 35.0,
        "self_test": False,
    }
    burst = Burst(**signal, bit_rate=400.0, origin="live")
    message = Message(**signal, beacon_id=beacon_id(frame), complete=True, bursts=1, origin="live")
    for event in burst, replace(message, burst_times=(time,), burst_ids=(burst.burst_id,)):
        yield (
            f"stations/{station}/{event.type}",
            json.dumps(wrap(event, event.type, station, "live", 1).record),
        )


def run(folder: Path, port: int, stations: int, beacons: int, periods: int):
    rng, clock, counts = random.Random(1), WoundClock(), {"burst": 0, "message": 0, "alert": 0}
    frames = [location_frame(227, number + 1, 43.5, 1.4) for number in range(beacons)]
    errors_s = [rng.uniform(-1, 1) for _ in range(stations)]
    radio = RadioSettings(source=f"mqtt://127.0.0.1:{port}/stations")

    def show(events):
        for event in events:
            counts[event.type] = counts.get(event.type, 0) + 1

    publisher = Client(CallbackAPIVersion.VERSION2)
    publisher.max_inflight_messages_set(0)
    publisher.connect("127.0.0.1", port)
    with (
        Broker(radio, "hub") as broker,
        Station(Config(radio=radio), folder / "hub.db", broker, show, clock) as hub,
    ):
        while not broker.subscribed:
            time.sleep(0.1)
        for period in range(periods):
            began_s, publishing_s = time.process_time(), 0.0
            for number, frame in enumerate(frames):
                clock.elapsed_s, at_s = PERIOD_S * (period + number / beacons), time.thread_time()
                for station, error_s in enumerate(errors_s):
                    for topic, body in deliveries(
                        frame, clock.utc() + timedelta(seconds=error_s - 2), f"s{station}"
                    ):
                        sent = publisher.publish(topic, body, qos=1)
                while not sent.is_published():
                    publisher.loop(0.01)
                publishing_s += time.thread_time() - at_s
                while counts["burst"] < stations * (period * beacons + number + 1):
                    hub.step()
            share = (time.process_time() - began_s - publishing_s) / PERIOD_S
            peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"{PERIOD_S * (period + 1):5} s: {share:.0%} of one core, {peak_mib:.0f} MiB, {counts}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("stations", 100), ("beacons", 200), ("periods", 6)):
        parser.add_argument(f"--{name}", type=int, default=default)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with TemporaryDirectory() as folder:
        settings = Path(folder, "broker.conf")
        settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n")
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        with subprocess.Popen([program, "-c", settings], stderr=subprocess.DEVNULL) as process:
            try:
                time.sleep(1)
                run(Path(folder), port, **vars(parser.parse_args()))
            finally:
                process.kill()


if __name__ == "__main__":
    main()

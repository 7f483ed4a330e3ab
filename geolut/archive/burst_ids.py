"""The one reader that joins messages to bursts by time, for archives older than burst IDs."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any

_MOST_TIMES = 10_000  # enough for 400 beacons, over the 20 minutes that an integration may last


def burst_id_reader() -> Callable[[Mapping[str, Any]], Mapping[str, Any]]:
    """A function that adds any missing `burst_id` or `burst_ids` to one station's records, taken in order."""
    bursts: OrderedDict[tuple[str, int], list[tuple[float, str]]] = OrderedDict()

    def with_ids(record: Mapping[str, Any]) -> Mapping[str, Any]:
        generation, frequency_hz = record.get("generation", 1), record.get("frequency_hz") or 0.0
        if record["type"] == "burst":
            record = {"burst_id": f"{record['time']} {frequency_hz} {record['hex']}", **record}
            bursts.setdefault((record["time"], generation), []).append((frequency_hz, record["burst_id"]))
            if len(bursts) > _MOST_TIMES:
                bursts.popitem(last=False)
        elif record["type"] == "message" and not record.get("burst_ids"):
            # Bursts of different beacons can start together. The nearest in frequency is then the one.
            found = (bursts.get((time, generation)) for time in record.get("burst_times") or [record["time"]])
            ids = [min(each, key=lambda burst: abs(burst[0] - frequency_hz))[1] for each in found if each]
            record = {**record, "burst_ids": ids}
        return record

    return with_ids

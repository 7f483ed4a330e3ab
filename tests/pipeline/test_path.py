import pickle

from geolut import Settings
from geolut.processor.processor import Processor
from geolut.sim import Beacons, simulate
from tests.scenes import of_type, results_of, scene

SCENE = scene(Beacons(frequency_hz=406.05e6, cn0_dbhz=40, first_s=0.5, period_s=3, bursts=2), duration_s=6)


def test_pickled_reports_give_another_processor_the_same_events():
    results = list(results_of(simulate(SCENE), Settings(), snippets=True, spectrogram=True))
    events = [event for each in results for event in each.events]
    reports, processor = (
        pickle.loads(pickle.dumps([r for each in results for r in each.reports])),
        Processor(Settings()),
    )
    assert [event for report in reports for event in processor.add(report)] == events
    assert [alert.confirmed for alert in of_type(events, "alert")] == [True]
    named = [burst_id for message in of_type(events, "message") for burst_id in message.burst_ids]
    assert (
        named
        == [burst.burst_id for burst in of_type(events, "burst")]
        == [i for r in reports for i in r.snippets]
    )
    assert len(set(named)) == 2

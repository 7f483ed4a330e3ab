import pytest

from geolut.delivery import sender
from geolut.delivery.settings import DeliverySettings, WebhookSettings
from tests.delivery.servers import Mcc
from tests.station.rig import Rig


@pytest.fixture
def mcc(monkeypatch):
    monkeypatch.setattr(sender, "LAST_RETRY_S", 0.02)
    with Mcc() as server:
        yield server


@pytest.fixture
def rig(tmp_path, mcc):
    rig = Rig(tmp_path, delivery=DeliverySettings(webhook=WebhookSettings(url=mcc.url, timeout_s=300)))
    rig.start()
    yield rig
    rig.crash()

"""Delivery to a person, by e-mail, ntfy, Telegram or any other service of the Apprise library."""

import hashlib
from time import monotonic
from typing import Any

from geolut.delivery.delivery import Delivery
from geolut.delivery.settings import AppriseSettings
from geolut.delivery.transport import Transport
from geolut.errors import InputError

_MAX_TIMEOUT_FACTOR = 4  # times timeout_s


class Apprise(Transport):
    """The URL and Apprise's own log hold secrets, so no error repeats either: errors are delivered too."""

    def __init__(self, settings: AppriseSettings, recipient: int = 0) -> None:
        """It sends to one of the URL's recipients, since Apprise does not say which of several failed."""
        self._settings, self._timeout_factor = settings, 1
        self._apprise = _load(settings)
        self._service = service = self._apprise[0]
        self._timeouts_s = (
            service.socket_connect_timeout if "cto=" in settings.url.lower() else settings.timeout_s,
            service.socket_read_timeout if "rto=" in settings.url.lower() else settings.timeout_s,
        )
        recipients = _recipients(service)
        self.queue, self._whom = settings.name, ""
        self.recipients = max(len(recipients), 1)
        if self.recipients > 1:
            attribute, address = recipients[recipient]
            for other, _ in recipients:
                setattr(service, other, type(getattr(service, other))())
            if attribute in ("cc", "bcc"):
                service.targets = [(False, address)]
            else:
                setattr(service, attribute, [address])
            # Not by its place in the list, or editing the list would give one recipient another's queue.
            self.queue += f"#{hashlib.sha256(_spelling(address).encode()).hexdigest()[:6]}"
            self._whom = f" for recipient {recipient + 1} of {self.recipients} in alphabetical order"
        if len(service) > 1:
            raise InputError(
                f"the url of {settings.name} has several recipients that cannot be retried separately; "
                "write a [[delivery.apprise]] table for each, with its own name"
            )

    def send(self, delivery: Delivery) -> None:
        # The heading says when an alert is simulated or a test, and may be all that a phone shows.
        title = " ".join(delivery.body("text").decode().partition("\n\n")[0].splitlines())
        body = delivery.body(self._settings.format).decode()
        level = (
            "failure" if delivery.urgent else "info" if delivery.record.get("level") == "info" else "warning"
        )
        service, began_s = self._service, monotonic()
        timeouts_s = [timeout_s * self._timeout_factor for timeout_s in self._timeouts_s]
        service.socket_connect_timeout, service.socket_read_timeout = timeouts_s
        taken = self._apprise.notify(body, title, notify_type=level, body_format="text")
        if monotonic() - began_s < min(self._timeouts_s):
            self._timeout_factor = 1
        elif not taken:  # a service that is only slow would pass on a copy at every try
            self._timeout_factor = min(2 * self._timeout_factor, _MAX_TIMEOUT_FACTOR)
        if not taken:
            raise ConnectionError(
                f"{service.service_name} did not take it{self._whom}; `apprise -vv -b test URL` says why"
            )


def by_recipient(settings: AppriseSettings) -> dict[str, Apprise]:
    """A transport for each recipient, by the name of its queue in the outbox."""
    each = [Apprise(settings, recipient) for recipient in range(Apprise(settings).recipients)]
    return {transport.queue: transport for transport in each}


def _load(settings: AppriseSettings) -> Any:
    try:
        import apprise
    except ImportError:
        raise InputError("Apprise delivery needs an extra; run pip install 'geolut[apprise]'") from None
    # Following a redirect would turn the POST into a GET, and lose the alert.
    # At its service_timeout Apprise would report a failure, and leave the request running.
    asset = apprise.AppriseAsset(app_id="geolut", http_redirects=False, service_timeout=0)
    loaded = apprise.Apprise(asset=asset)
    if not loaded.add(settings.url) or len(loaded) != 1:
        raise InputError(
            f"the url of {settings.name} is not one address that Apprise can use; write it like "
            "ntfys://HOST/TOPIC, and try it with `apprise -vv -b test URL`"
        )
    # The sender retries, and an optional service would report its failure as a success.
    loaded[0].retry, loaded[0].optional = 0, False
    return loaded


def _recipients(service: Any) -> list[tuple[str, Any]]:
    """List the service's recipients, each with the attribute that holds it.

    Services name those attributes as they like, but a service's length is the number of requests it makes.
    """
    found, requests = [], len(service)
    for attribute, listed in list(vars(service).items()):
        if isinstance(listed, list):
            setattr(service, attribute, listed * 2)
            found += [(attribute, address) for address in listed if len(service) > requests]
            setattr(service, attribute, listed)
        elif attribute in ("cc", "bcc") and hasattr(service, "smtp_host"):
            found += [(attribute, address) for address in listed]
    return sorted(found, key=lambda recipient: _spelling(recipient[1]).casefold())


def _spelling(address: object) -> str:
    """An e-mail address comes after its owner's name."""
    return (
        " ".join(str(part) for part in address[::-1] if part) if isinstance(address, tuple) else str(address)
    )

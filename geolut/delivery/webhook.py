"""Delivery by HTTP POST."""

from base64 import b64encode
from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import unquote, urlsplit

from geolut.delivery.parcel import Parcel
from geolut.delivery.settings import WebhookSettings
from geolut.delivery.tls import tls_context

_CONTENT_TYPES = {"json": "application/json", "text": "text/plain; charset=us-ascii"}


class Webhook:
    """Only a 2xx answer counts. Following a redirect would turn the POST into a GET, and lose the alert."""

    def __init__(self, settings: WebhookSettings) -> None:
        self._settings = settings
        self._url = url = urlsplit(settings.url)
        self._tls = tls_context(settings.ca_file) if url.scheme == "https" else None
        self._headers = {"Content-Type": _CONTENT_TYPES[settings.format], "User-Agent": "geolut"}
        if url.username is not None:
            login = unquote(f"{url.username}:{url.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {b64encode(login).decode()}"
        self._headers |= {name.title(): value for name, value in settings.headers.items()}

    def send(self, parcel: Parcel) -> None:
        target = (self._url.path or "/") + (f"?{self._url.query}" if self._url.query else "")
        headers = self._headers | {"Idempotency-Key": parcel.id}
        with closing(self._connection()) as connection:
            connection.request("POST", target, parcel.body(self._settings.format), headers)
            with connection.getresponse() as response:
                if not 200 <= response.status < 300:
                    raise ConnectionError(f"it answered HTTP {response.status}")

    def close(self) -> None:
        """No connection is kept."""

    def _connection(self) -> HTTPConnection:
        host, port, timeout_s = self._url.hostname or "", self._url.port, self._settings.timeout_s
        if self._tls:
            return HTTPSConnection(host, port or 443, timeout=timeout_s, context=self._tls)
        return HTTPConnection(host, port or 80, timeout=timeout_s)

"""Delivery by HTTP POST."""

from base64 import b64encode
from contextlib import closing, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPResponse, HTTPSConnection
from urllib.parse import unquote, urlsplit

from geolut.delivery.delivery import Delivery
from geolut.delivery.settings import WebhookSettings
from geolut.delivery.transport import (
    BusyError,
    DeclinedError,
    DeniedError,
    RefusedError,
    Transport,
    tls_context,
)

_CONTENT_TYPES = {"json": "application/json", "text": "text/plain; charset=us-ascii"}
# Statuses by RFC 9110 §15 and RFC 6585. Any other 4xx finds fault with the body.
_UNAVAILABLE = frozenset({408, 429, 502, 503, 504})
_LATER = frozenset({409, 421, 423, 425})
_DENIED = frozenset({401, 402, 403, 404, 405, 407, 410})


class Webhook(Transport):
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

    def send(self, delivery: Delivery) -> None:
        target = (self._url.path or "/") + (f"?{self._url.query}" if self._url.query else "")
        headers = self._headers | {"Idempotency-Key": delivery.id}
        with closing(self._connection()) as connection:
            connection.request("POST", target, delivery.body(self._settings.format), headers)
            with connection.getresponse() as response:
                if not 200 <= response.status < 300:
                    raise _failure(response)

    def _connection(self) -> HTTPConnection:
        host, port, timeout_s = self._url.hostname or "", self._url.port, self._settings.timeout_s
        if self._tls:
            return HTTPSConnection(host, port or 443, timeout=timeout_s, context=self._tls)
        return HTTPConnection(host, port or 80, timeout=timeout_s)


def _failure(response: HTTPResponse) -> ConnectionError:
    status, text = response.status, f"it answered HTTP {response.status}"
    if (wait_s := _retry_after_s(response)) is not None:
        return BusyError(f"{text}, and asks to wait {wait_s:,.0f} s", wait_s)
    if status in _UNAVAILABLE or status < 400:
        return ConnectionError(text)
    if status in _LATER or status >= 500:
        return DeclinedError(text)
    return DeniedError(text) if status in _DENIED else RefusedError(text)


def _retry_after_s(response: HTTPResponse) -> float | None:
    """RFC 9110 §10.2.3. A date is measured from the answer's own, since the two clocks may differ."""
    text = response.getheader("Retry-After", "").strip()
    if text.isascii() and text.isdecimal():
        return float(text)
    if (until := _date(text)) is None:
        return None
    return max(0.0, (until - (_date(response.getheader("Date", "")) or datetime.now(UTC))).total_seconds())


def _date(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(text)
        return date.replace(tzinfo=date.tzinfo or UTC)
    return None

"""Who may use the console, and what a browser may do with it."""

import hmac
from ipaddress import ip_address

from flask import Flask, Response, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, MisdirectedRequest, Unauthorized

from geolut.station.http import HttpSettings

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask, settings: HttpSettings) -> None:
    @app.before_request
    def admit() -> None:
        if not _is_our_host(request.headers.get("Host", ""), settings):
            raise MisdirectedRequest(
                "this console does not answer to that name; use its IP address, "
                "or add the name with --http-host (or hosts under [http])"
            )
        if settings.token is not None and not hmac.compare_digest(_given_token(), settings.token.encode()):
            raise Unauthorized(
                "this console needs its token, as a bearer token or as the password of any user name",
                www_authenticate=WWWAuthenticate("basic", {"realm": "geolut: the password is the token"}),
            )
        if request.method == "POST" and not _is_from_our_page():
            raise Forbidden("another site's page may not acknowledge alerts; open the console itself")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response


def _is_our_host(header: str, settings: HttpSettings) -> bool:
    """Another site can point its own name at this computer (DNS rebinding), so names must be listed."""
    name = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
    try:
        address = ip_address(name)
    except ValueError:
        return name.lower().rstrip(".") in ("localhost", *(host.lower() for host in settings.hosts))
    return address.is_loopback or settings.token is not None or name in settings.hosts


def _is_from_our_page() -> bool:
    """A browser adds a remembered token to any site's request. A script sends neither of these headers."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site == "same-origin"
    return request.origin is None or request.origin.partition("://")[2] == request.host


def _given_token() -> bytes:
    given = request.authorization
    return ((given.token or given.password or "") if given else "").encode(errors="replace")

"""The console's addresses. All but the acknowledgement only read."""

import codecs
import json
import re
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from io import BytesIO
from tempfile import TemporaryFile
from typing import IO

from flask import Blueprint, Flask, Response, current_app, jsonify, request, send_file
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from werkzeug.exceptions import HTTPException, NotFound, TooManyRequests

from geolut.archive import Archive, Query
from geolut.archive.export import EXPORTERS, MAPS
from geolut.archive.query import TYPES, parse_beacon_id, select_count, unknown_country
from geolut.console import history, metrics
from geolut.console.guard import guard
from geolut.console.views import View
from geolut.display.beacon import Record
from geolut.errors import GeolutError, InputError
from geolut.evidence.folder import file_name, find
from geolut.station.http import HttpSettings
from geolut.text.alerts import KINDS
from geolut.text.units import parse_time

MOST_EXPORTED = 50_000

_FILTERS = ("type", "since", "until", "beacon", "country", "kind", "limit")
_DOWNLOADS = {
    "json": ("events.jsonl", "application/x-ndjson"),
    "csv": ("events.csv", "text/csv"),
    "geojson": ("events.geojson", "application/geo+json"),
    "gpx": ("events.gpx", "application/gpx+xml"),
    "kml": ("events.kml", "application/vnd.google-earth.kml+xml"),
}
_NO_COUNTRY = (-1,)

_routes = Blueprint("console", __name__)
_exporting = threading.Semaphore(2)  # so that exports leave threads for the page and for /healthz


def create_app(view: View, settings: HttpSettings) -> Flask:
    app = Flask(__name__)
    app.extensions["view"] = view
    app.json.sort_keys = False  # type: ignore[attr-defined]
    guard(app, settings)
    app.register_blueprint(_routes)
    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(GeolutError, lambda error: ({"error": str(error)}, 503))
    app.register_error_handler(HTTPException, _refusal)
    return app


def _refusal(error: HTTPException) -> Response:
    response = jsonify(error=error.description)
    response.status_code = error.code or 500
    response.headers.extend([header for header in error.get_headers() if header[0] != "Content-Type"])
    return response


def _view() -> View:
    view: View = current_app.extensions["view"]
    return view


@_routes.get("/")
def index() -> Response:
    return current_app.send_static_file("index.html")


@_routes.get("/healthz")
def healthz() -> tuple[Record, int]:
    status = _view().status()
    if status["mode"] == "archive" or status["hearing"]:
        return {"ok": True}, 200
    if status["deaf"]:
        return {"ok": False, "error": status["deaf"][0]["text"]}, 503
    age_s = status["sample_age_s"]
    cause = "no samples have arrived yet" if age_s is None else f"no samples for {age_s:.0f} s"
    return {"ok": False, "error": cause}, 503


@_routes.get("/metrics")
def prometheus() -> Response:
    return Response(metrics.exposition(_view()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


@_routes.get("/api/v1/status")
def status() -> Record:
    return _view().status()


@_routes.get("/api/v1/band")
def band() -> Record:
    return _view().band(_time("after"), request.args.get("name"))


@_routes.get("/api/v1/sky")
def sky() -> Record:
    return {"satellites": _view().sky()}


@_routes.get("/api/v1/beacons")
def beacons() -> Record:
    return _view().beacons()


@_routes.get("/api/v1/beacons/<text>")
def beacon(text: str) -> Record:
    with _view().open_archive() as archive:
        found = history.beacon(archive, _answers(archive, text)[0])
    _name_evidence(found["alerts"] + found["bursts"])
    return found


def _answers(archive: Archive, text: str) -> list[Record]:
    beacon_id = archive.full_beacon_id(parse_beacon_id(text))
    if not (found := _view().answers(archive, beacon_id)):
        raise NotFound(f"the archive has no message from {beacon_id}")
    return found


@_routes.get("/api/v1/positions.<any(geojson, gpx, kml):form>")
def positions(form: str) -> Response:
    """Of one beacon, or of all that are listed."""
    if text := request.args.get("beacon"):
        with _view().open_archive() as archive:
            answers = _answers(archive, text)[:1]
    else:
        answers = _view().listed()
    body = "".join(EXPORTERS[form](map(json.dumps, answers))).encode(errors="backslashreplace")
    return send_file(
        BytesIO(body), _DOWNLOADS[form][1], as_attachment=True, download_name=f"positions.{form}"
    )


@_routes.post("/api/v1/acknowledgements")
def acknowledge() -> Record:
    body = request.get_json()  # a form, which any site's page could send, is refused
    ids = body.get("alerts") if isinstance(body, dict) else None
    if not isinstance(ids, list) or not all(isinstance(each, str) for each in ids):
        raise InputError('send {"alerts": [...]}, with the delivery_id of each alert')
    return {"acknowledged": _view().acknowledge(set(ids))}


@_routes.get("/api/v1/evidence/<name>")
def evidence(name: str) -> Response:
    if path := find(_view().evidence, name):
        with suppress(FileNotFoundError):  # the quota has just taken it
            return send_file(path, "application/x-tar", as_attachment=True)
    raise NotFound("no such evidence is kept; the quota may have removed it")


def _name_evidence(records: list[Record]) -> None:
    for record in records:
        if record["type"] in ("burst", "alert") and find(_view().evidence, name := file_name(record)):
            record["evidence"] = name


@_routes.get("/api/v1/references")
def references() -> Record:
    view = _view()
    with view.open_archive() as archive:
        return {"references": history.trends(archive, view.references, view.now())}


@_routes.get("/api/v1/rates/<any(hour, day):period>")
def rates(period: str) -> Record:
    now = _view().now()
    with _view().open_archive() as archive:
        return history.rates(archive, now, period)


@_routes.get("/api/v1/events")
def events() -> Record:
    with _view().open_archive() as archive:
        query = replace(_query(archive), name_bursts=True)
        page = history.page(archive, query, _limit(history.MOST_ON_A_PAGE) or 100)
    _name_evidence(page["events"])
    unknown = query.country_codes == _NO_COUNTRY
    return page | {"note": unknown_country(request.args["country"]) if unknown else None}


@_routes.get("/api/v1/export.<any(json, csv, geojson):form>")
@_routes.get("/api/v1/export.<any(gpx, kml):form>")
def export(form: str) -> Response:
    """By way of a file: a stalled download would otherwise keep the archive's log from being recycled."""
    if not _exporting.acquire(blocking=False):
        raise TooManyRequests("two exports are being prepared already; try again in a moment")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(TemporaryFile())
            _write_export(form, file)
        finally:
            _exporting.release()
        size = file.tell()
        file.seek(0)
        name, media_type = _DOWNLOADS[form]
        response = send_file(file, media_type, as_attachment=True, download_name=name, conditional=False)
        response.content_length = size
        stack.pop_all()  # the server closes it
    return response


def _write_export(form: str, file: IO[bytes]) -> None:
    with _view().open_archive() as archive:
        query, limit = _query(archive), _limit(MOST_EXPORTED)
        if form in MAPS and not query.types:
            query = replace(query, types=("message", "alert", "location"))  # no other has a position
        counting, values = select_count(query, MOST_EXPORTED + 1)
        if limit is None and archive.select(counting, *values)[0][0] > MOST_EXPORTED:
            raise InputError(
                f"over {MOST_EXPORTED:,} events match; narrow the search, or use `geolut archive export`"
            )
        if form == "csv":
            file.write(codecs.BOM_UTF8)  # spreadsheets need it to read UTF-8
        lines = archive.lines(replace(query, limit=limit or MOST_EXPORTED, name_bursts=form == "csv"))
        file.writelines(piece.encode(errors="backslashreplace") for piece in EXPORTERS[form](lines))


def _query(archive: Archive) -> Query:
    if unknown := [name for name in request.args if name not in _FILTERS]:
        raise InputError(f"{unknown[0][:40]!r} is not a filter; choose from {', '.join(_FILTERS)}")
    beacon_id, country = (request.args.get(name, "").strip() for name in ("beacon", "country"))
    query = Query(
        types=_choices("type", TYPES),
        kinds=_choices("kind", KINDS),
        since=_time("since"),
        until=_time("until"),
        beacon_id=archive.full_beacon_id(parse_beacon_id(beacon_id)) if beacon_id else None,
        country_codes=(archive.country_codes(country) or _NO_COUNTRY) if country else (),
    )
    if query.since and query.until and query.since >= query.until:
        raise InputError("since is not before until, so nothing can match; swap them")
    return query


def _choices(name: str, choices: tuple[str, ...]) -> tuple[str, ...]:
    given = set(request.args.getlist(name)) - {""}
    if unknown := given.difference(choices):
        raise InputError(f"{name} {min(unknown)[:40]!r} is unknown; choose from {', '.join(choices)}")
    return tuple(choice for choice in choices if choice in given)


def _time(name: str) -> datetime | None:
    text = request.args.get(name, "")[:60]
    return parse_time(text) if text else None


def _limit(most: int) -> int | None:
    text = request.args.get("limit")
    if text and not (re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= most):
        raise InputError(f"limit must be a whole number from 1 to {most}")
    return int(text) if text else None

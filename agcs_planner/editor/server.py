"""The editor's web server. It answers only its own page, on loopback."""

import json
import logging
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import waitress
from flask import Flask, Response, abort, jsonify, request, send_from_directory
from werkzeug.exceptions import HTTPException

from agcs_planner import limits
from agcs_planner.editor.draft import ChangedOutside, Draft
from agcs_planner.editor.fields import Fields
from agcs_planner.editor.forms import forms
from agcs_planner.editor.rehearsal import Rehearsal
from agcs_planner.editor.map_view import Surveyor, known_part, picture_of
from agcs_planner.editor.timeline import refusal
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import Event, EventType

_PAGE = Path(__file__).parent / "page"
_HOSTS = ("127.0.0.1", "localhost")
_EVENTS = {kind.name: kind for kind in (EventType.TRIGGER_FIRED, EventType.DOOR_BLOCKED, EventType.DOOR_RESET)}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}  # a system's own table can be wrong
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def listening(draft: Draft, rehearsal: Rehearsal, port: int) -> tuple[Callable[[], None], str]:
    """The function that serves until Ctrl-C, and the address. Raises InvalidInput if the port cannot be had."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    if not 0 <= port < 1 << 16:
        raise InvalidInput("must be from 0 to 65535", ("--port",))
    try:
        server = waitress.create_server(
            application(draft, rehearsal), host=_HOSTS[0], port=port, threads=8, max_request_body_size=limits.FILE_BYTES
        )
    except OSError as fault:
        raise InvalidInput(f"cannot listen on port {port}: {fault.strerror}") from None
    return server.run, f"http://{_HOSTS[0]}:{server.effective_port}/"


def application(draft: Draft, rehearsal: Rehearsal) -> Flask:
    app, surveyor = Flask(__name__, static_folder=None), Surveyor()
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _add_guards(app)

    @app.get("/")
    @app.get("/<name>")
    def page(name: str = "index.html") -> Response:
        return send_from_directory(_PAGE, name, mimetype=_TYPES.get(Path(name).suffix))

    @app.get("/api/mission")
    def mission() -> Response:
        if not draft.is_unsaved:
            draft.fields, draft.version = draft.read(), draft.saved_version
        return _opened(draft, draft.fields, draft.version)

    @app.post("/api/read")
    def read() -> Response:
        return _opened(draft, draft.read(), draft.saved_version)

    @app.get("/api/picture")
    def picture() -> Response:
        grid = draft.grids.get(request.args.get("name", "")) or abort(404)
        return Response(picture_of(grid, is_a_mask="mask" in request.args), mimetype="image/png")

    @app.post("/api/plan")
    def plan() -> Response:
        fields = _fields()
        if not draft.note(fields, str(_body().get("version")), _number("serial")):
            return _series(iter(()))
        try:
            return _series(rehearsal.plan(draft.mission(fields)))
        except InvalidInput as fault:
            rehearsal.forget()
            return _series(iter([refusal(fault, fields)]))

    @app.post("/api/event")
    def event() -> Response:
        kind, name = _EVENTS.get(str(_body().get("type"))), _body().get("name")
        if kind is None or not isinstance(name, str):
            raise InvalidInput(f"an event needs a name, and one of the types {', '.join(_EVENTS)}")
        return _series(rehearsal.interrupt(_number("time"), Event(kind, name)))

    @app.post("/api/survey")
    def survey() -> Response:
        return jsonify(surveyor.survey(draft.mission(_fields()), _body().get("tag")))

    @app.post("/api/save")
    def save() -> Response:
        version = None if _body().get("overwrite") is True else str(_body().get("version"))
        draft.save(_fields(), version, for_robot=_body().get("forRobot") is True)
        return jsonify(saved=draft.saved, savedForRobot=draft.is_for_robot, version=draft.saved_version)

    return app


def _add_guards(app: Flask) -> None:
    @app.before_request
    def only_our_own_page() -> None:
        """The host name stops a foreign site that resolves to this machine, and the origin one that posts to it."""
        if request.host.rsplit(":", 1)[0] not in _HOSTS:
            abort(403, "the editor answers only to 127.0.0.1")
        is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if (is_foreign and request.path != "/") or request.origin not in (None, f"http://{request.host}"):
            abort(403, "the editor answers only its own page")
        if request.method == "POST" and not request.is_json:
            abort(415, "the body must be JSON")

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(InvalidInput)
    def refused(fault: InvalidInput) -> tuple[Response, int]:
        return jsonify(error=str(fault)), 409 if isinstance(fault, ChangedOutside) else 400

    @app.errorhandler(RecursionError)
    def too_deep(_: RecursionError) -> tuple[Response, int]:
        return jsonify(error=f"nested deeper than the limit of {limits.NESTING}"), 400

    @app.errorhandler(HTTPException)
    def in_json(fault: HTTPException) -> tuple[Response, int]:
        return jsonify(error=fault.description), fault.code or 500


def _opened(draft: Draft, fields: Fields, version: str) -> Response:
    grids = [
        {"name": name, "origin": grid.origin, "resolution": grid.resolution, "known": known_part(grid)}
        for name, grid in draft.grids.items()
    ]
    return jsonify(
        name=draft.path.name,
        fields=fields,
        version=version,
        saved=draft.saved,
        savedForRobot=draft.is_for_robot,
        grids=grids,
        forms=forms(),
    )


def _body() -> dict[str, Any]:
    if not isinstance(body := request.get_json(), dict):
        raise InvalidInput("the body must be a JSON object")
    return body


def _fields() -> Fields:
    if not isinstance(fields := _body().get("fields"), dict):
        raise InvalidInput("a mission is a mapping with map, start and goal")
    return fields


def _number(name: str) -> float:
    if not isinstance(value := _body().get(name), int | float) or not 0 <= value < math.inf:
        raise InvalidInput("must be a number from 0 on", (name,))
    return float(value)


def _series(answers: Iterator[dict[str, Any]]) -> Response:
    """A line of JSON for each, sent as it comes."""
    return Response((json.dumps(answer) + "\n" for answer in answers), mimetype="application/x-ndjson")

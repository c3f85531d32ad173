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
from agcs_planner.editor.map_view import FreeSpaceChecker, grid_to_png, known_bounding_box
from agcs_planner.editor.preview import Preview
from agcs_planner.editor.timeline import refusal_timeline
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import Event, EventType

_PAGE = Path(__file__).parent / "page"
_HOSTS = ("127.0.0.1", "localhost")
_EVENTS = {kind.name: kind for kind in (EventType.TRIGGER_FIRED, EventType.DOOR_BLOCKED, EventType.DOOR_RESET)}
_MIME_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
}  # the system's MIME types can be wrong
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def open_server(draft: Draft, preview: Preview, port: int) -> tuple[Callable[[], None], str]:
    """Open the port. Return the function that serves until Ctrl-C, and the address of the page.

    Raises InvalidInput if the port cannot be opened.
    """
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    if not 0 <= port < 1 << 16:
        raise InvalidInput("must be from 0 to 65535", ("--port",))
    try:
        server = waitress.create_server(
            create_app(draft, preview), host=_HOSTS[0], port=port, threads=8, max_request_body_size=limits.FILE_BYTES
        )
    except OSError as fault:
        raise InvalidInput(f"cannot listen on port {port}: {fault.strerror}") from None
    return server.run, f"http://{_HOSTS[0]}:{server.effective_port}/"


def create_app(draft: Draft, preview: Preview) -> Flask:
    app, free_space_checker = Flask(__name__, static_folder=None), FreeSpaceChecker()
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _add_guards(app)

    @app.get("/")
    @app.get("/<name>")
    def page(name: str = "index.html") -> Response:
        return send_from_directory(_PAGE, name, mimetype=_MIME_TYPES.get(Path(name).suffix))

    @app.get("/api/mission")
    def mission() -> Response:
        if not draft.is_unsaved:
            draft.fields, draft.version = draft.read(), draft.saved_version
        return _mission_response(draft, draft.fields, draft.version)

    @app.post("/api/read")
    def read() -> Response:
        return _mission_response(draft, draft.read(), draft.saved_version)

    @app.get("/api/picture")
    def picture() -> Response:
        grid = draft.grids.get(request.args.get("name", "")) or abort(404)
        return Response(grid_to_png(grid, is_a_mask="mask" in request.args), mimetype="image/png")

    @app.post("/api/plan")
    def plan() -> Response:
        fields = _fields()
        if not draft.record_edit(fields, str(_body().get("version")), _number("serial")):
            return _stream_response(iter(()))
        try:
            return _stream_response(preview.plan(draft.mission(fields)))
        except InvalidInput as fault:
            preview.invalidate()
            return _stream_response(iter([refusal_timeline(fault, fields)]))

    @app.post("/api/event")
    def event() -> Response:
        kind, name = _EVENTS.get(str(_body().get("type"))), _body().get("name")
        if kind is None or not isinstance(name, str):
            raise InvalidInput(f"an event needs a name, and one of the types {', '.join(_EVENTS)}")
        return _stream_response(preview.replan_after(_number("time"), Event(kind, name)))

    @app.post("/api/check")
    def check() -> Response:
        return jsonify(free_space_checker.check(draft.mission(_fields()), _body().get("tag")))

    @app.post("/api/save")
    def save() -> Response:
        version = None if _body().get("overwrite") is True else str(_body().get("version"))
        draft.save(_fields(), version, for_robot=_body().get("forRobot") is True)
        return jsonify(saved=draft.saved, savedForRobot=draft.is_for_robot, version=draft.saved_version)

    return app


def _add_guards(app: Flask) -> None:
    @app.before_request
    def only_our_own_page() -> None:
        """Refuse requests from other web sites.

        The check of the host name stops a site whose name resolves to this machine (DNS rebinding). The check of the
        origin stops a site that posts to this server (cross-site request forgery).
        """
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


def _mission_response(draft: Draft, fields: Fields, version: str) -> Response:
    grids = [
        {"name": name, "origin": grid.origin, "resolution": grid.resolution, "known": known_bounding_box(grid)}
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
        raise InvalidInput("must be a number that is 0 or more", (name,))
    return float(value)


def _stream_response(answers: Iterator[dict[str, Any]]) -> Response:
    """Return a response that sends each answer as one line of JSON, as soon as the answer is ready."""
    return Response((json.dumps(answer) + "\n" for answer in answers), mimetype="application/x-ndjson")

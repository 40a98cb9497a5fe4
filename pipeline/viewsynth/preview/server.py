"""The preview's web server. It answers this machine's own browser, and only for its own page."""

import json
import mimetypes
import re
import socket
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import cv2
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from ..errors import InputError
from ..job.document import NO_FILE, Document
from .answer import Answer
from .renderer import Stale
from .rendering import explained
from .request import RenderRequest, Request
from .session import Session

R = TypeVar("R", bound=Request)

LOOPBACK = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")  # on any port, which an SSH tunnel may change
_LONGEST_REQUEST = 1 << 20
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def listen(port: int) -> socket.socket:
    """Port 0 is any free one."""
    try:
        return socket.create_server((LOOPBACK, port))
    except PermissionError:
        raise InputError(f"port {port} is reserved. Give another, or leave --port out for any free one.") from None
    except OSError:
        raise InputError(f"port {port} is taken. Give another, or leave --port out for any free one.") from None


def http_server(session: Session, listener: socket.socket) -> BaseWSGIServer:
    app, port = create_app(session), listener.getsockname()[1]
    return make_server(LOOPBACK, port, app, threaded=True, request_handler=_QuietHandler, fd=listener.fileno())


class _QuietHandler(WSGIRequestHandler):
    disable_nagle_algorithm = True

    def log_request(self, *_: Any) -> None:
        pass


def create_app(session: Session) -> Flask:
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise, and modules would not load
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = _LONGEST_REQUEST

    @app.before_request
    def refuse_strangers() -> None:
        """Another site can reach loopback by pointing its own name there, or by sending the browser here."""
        host = request.headers.get("Host", "")
        if not _OWN_HOST.fullmatch(host) or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "the preview answers only its own page. Open the address that it printed.")

    @app.before_request
    def refuse_earlier_pages() -> None:
        """A page that an earlier preview served on this port may show another job."""
        if request.headers.get("Preview-Session") not in (None, session.scene["session"]):
            abort(409, "the preview has been started again. Reload the page.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/scene")
    def scene() -> dict[str, Any]:
        return session.scene

    @app.get("/progress")
    def progress() -> dict[str, int]:
        latest = session.progress(request.args.get("page", ""))
        return {"done": latest.done, "total": latest.total}

    @app.post("/picture")
    def picture() -> Response:
        try:
            return _as_form(session.show(_asked(Request)))
        except Stale:
            return Response(status=204)

    @app.post("/controls")
    def controls() -> dict[str, Any]:
        return session.controls(_asked(Request))

    @app.post("/pose")
    def pose() -> dict[str, Any]:
        return session.pose(_asked(Request))

    @app.post("/job")
    def job() -> dict[str, str]:
        name, text = session.download(_asked(Request))
        return {"name": name, "text": text}

    @app.get("/render")
    def render_status() -> dict[str, Any]:
        return session.render_status()

    @app.post("/render")
    def render() -> dict[str, Any]:
        return session.render(_asked(RenderRequest))

    @app.post("/render/cancel")
    def cancel_render() -> dict[str, Any]:
        _asked(Request)
        return session.cancel_render()

    @app.errorhandler(Exception)
    def report(error: Exception) -> tuple[dict[str, str], int]:
        if isinstance(error, HTTPException):
            return {"error": error.description or error.name}, error.code or 500
        return {"error": explained(error)}, 400 if isinstance(error, InputError) else 500

    return app


def _asked(kind: type[R]) -> R:
    if not request.is_json:  # which a form on another site cannot claim to be
        abort(415, "send the request as application/json.")
    asked = request.get_json()
    if not isinstance(asked, dict):
        raise InputError("the request has no keys. Send a JSON object.")
    return Document(asked, NO_FILE, Path()).validated(kind, asked)


def _as_form(answer: Answer) -> Response:
    """Browsers take a form apart by themselves. Its pictures are BMP: exact, and over loopback far quicker than PNG."""
    boundary = uuid.uuid4().hex

    def parts() -> Iterator[bytes]:
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="%s"%s\r\n\r\n'
        yield f"{head % ('facts', '')}{json.dumps(answer.facts)}\r\n".encode()
        for name, pictures in ("pictures", answer.pictures), ("against", answer.against):
            for picture in pictures:
                yield (head % (name, '; filename="picture.bmp"\r\nContent-Type: image/bmp')).encode()
                yield cv2.imencode(".bmp", picture)[1].tobytes()
                yield b"\r\n"
        yield f"--{boundary}--\r\n".encode()

    return Response(list(parts()), content_type=f"multipart/form-data; boundary={boundary}")

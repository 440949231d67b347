"""The checks that every request passes first: its Host, its Origin, its token and its size."""

import ipaddress
import json
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from orchestrator.web import limits

_COOKIE = "silnr_token"
_UPLOAD = ("POST", "/api/files")
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; img-src 'self' blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refusal(status: int, detail: str) -> Response:
    # Escaped to ASCII, because a request can hold text that UTF-8 cannot encode.
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")


class Guard:
    """ASGI middleware that applies the checks, and adds the security headers to every response."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = Request(scope)
        is_upload = (request.method, scope["path"]) == _UPLOAD
        limit = limits.UPLOAD_BYTES if is_upload else limits.BODY_BYTES
        answer = self._refusal_for(request)
        declared = request.headers.get("content-length", "")
        if not answer and declared.isdecimal() and int(declared) > limit:
            answer = refusal(413, limits.too_large(limit))

        # The upload route limits its own body as it writes to disk. Any other body is read here, and then passed on.
        unread: list[Message] = []
        size, more = 0, not is_upload
        while more and not answer:
            unread.append(await receive())
            size, more = size + len(unread[-1].get("body", b"")), unread[-1].get("more_body", False)
            if size > limit:
                answer = refusal(413, limits.too_large(limit))

        async def receive_again() -> Message:
            return unread.pop(0) if unread else await receive()

        await (answer or self._app)(scope, receive_again, send_with_headers)

    def _refusal_for(self, request: Request) -> Response | None:
        host, origin, path = (request.headers.get("host", ""), request.headers.get("origin"), request.scope["path"])
        # Without a token, this check is the only defence against DNS rebinding.
        if not self._token and not is_loopback(_host_name(host)):
            return refusal(403, "the Host header does not name this machine: open the page at 127.0.0.1")
        from_elsewhere = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and path != "/"
        if from_elsewhere or origin not in (None, f"http://{host}", f"https://{host}"):
            return refusal(403, "requests from another site are refused")
        if not self._token or path == "/healthz" or path.startswith("/static/"):
            return None
        if path == "/":
            if not self._is_token(request.query_params.get("token", "")):
                return None  # the HTML holds no data, and its script reports the missing token
            # The page's streams and downloads cannot set a header, so the token moves into a cookie.
            redirect = RedirectResponse("/", 303)
            redirect.set_cookie(_COOKIE, self._token, httponly=True, samesite="strict")
            return redirect
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self._is_token(bearer) or self._is_token(request.cookies.get(_COOKIE, "")):
            return None
        return refusal(401, "this server needs its token: open the address that it printed when it started")

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), (self._token or "").encode())


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""

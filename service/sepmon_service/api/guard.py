"""The one gate that every request and websocket passes."""

import asyncio

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sepmon_service.api import limits
from sepmon_service.api.access import Access

SESSION_PATH = "/api/v1/session"
SUBPROTOCOL = "sepmon"
_TOKEN_PROTOCOL = "token."
_BODY_S = 10.0


class RefusedError(Exception):
    def __init__(self, status: int, detail: str) -> None:
        self.response = JSONResponse({"detail": detail}, status)
        if status == 401:
            self.response.headers["WWW-Authenticate"] = "Bearer"
        elif status == 429:
            self.response.headers["Retry-After"] = "1"


def cookie_name(connection: HTTPConnection) -> str:
    """Browsers share cookies between the ports of a host."""
    return f"sepmon_{connection.scope['server'][1]}"


class Guard:
    """Checks Host, Origin, token, rate and size, and leaves the role in the request's state."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._requests = limits.RateLimit(limits.REQUESTS_PER_S)
        self._actions = limits.RateLimit(limits.ACTIONS_PER_S)
        self._refusals = limits.RateLimit(limits.REFUSALS_PER_S)
        rooms = "".join(f" {room.replace('http', 'ws', 1)}" for room in access.rooms)
        self._headers = {
            "Content-Security-Policy": (
                "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
                f"font-src 'self'; connect-src 'self'{rooms}; base-uri 'none'; "
                "form-action 'self'; frame-ancestors 'none'"
            ),
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "same-origin",
            "Cross-Origin-Resource-Policy": "same-origin",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)
        is_api = scope["path"].startswith("/api/")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("Cache-Control", "no-store" if is_api else "no-cache")
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
            await send(message)

        reply = send_with_headers if scope["type"] == "http" else send
        try:
            foreign = self._check_source(connection)
            if is_api:
                self._admit(connection, foreign)
            if _changes(scope):
                receive = await _bounded_body(Request(scope, receive))
        except RefusedError as refusal:
            await refusal.response(scope, receive, reply)
        else:
            await self._app(scope, receive, reply)

    def _check_source(self, connection: HTTPConnection) -> bool:
        """Returns whether the request comes from another service's page."""
        host, origin = connection.headers.get("host", ""), connection.headers.get("origin")
        if not self._access.knows_host(host):
            raise RefusedError(
                403, "The service does not answer to this host name. Add it with --allow-host."
            )
        if origin is None or origin.lower() in (
            f"http://{host.lower()}",
            f"https://{host.lower()}",
        ):
            return False
        if origin.lower() not in self._access.origins:
            raise RefusedError(
                403, "Pages from this origin may not use the service. Add it with --allow-origin."
            )
        return True

    def _admit(self, connection: HTTPConnection, foreign: bool) -> None:
        scope = connection.scope
        address = connection.client and connection.client.host
        role = self._access.role(
            _token(connection), connection.cookies.get(cookie_name(connection))
        )
        role = "viewer" if role and foreign else role
        signing_in = scope["path"] == SESSION_PATH and not foreign
        if role is None and not self._refusals.allows((address, signing_in)):
            raise RefusedError(429, "Too many requests came without a valid token. Wait a moment.")
        if role is None and not signing_in:
            raise RefusedError(401, "A valid token is needed. Send `Authorization: Bearer TOKEN`.")
        if _changes(scope) and role != "operator" and not signing_in:
            raise RefusedError(403, "A viewer may only watch. This needs the operator token.")
        # Separate allowances: a page that floods the service with reads can still acknowledge.
        limit = self._actions if _changes(scope) else self._requests
        if not limit.allows((address, role)):
            raise RefusedError(429, f"The limit is {limit.per_s:g} such requests a second.")
        connection.state.role = role


def _changes(scope: Scope) -> bool:
    return scope.get("method", "GET") not in ("GET", "HEAD")


def _token(connection: HTTPConnection) -> str | None:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    for protocol in connection.scope.get("subprotocols", ()):
        if protocol.startswith(_TOKEN_PROTOCOL):
            return str(protocol.removeprefix(_TOKEN_PROTOCOL))
    return None


async def _bounded_body(request: Request) -> Receive:
    body = b""
    try:
        async with asyncio.timeout(_BODY_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limits.MAX_BODY_BYTES:
                    raise RefusedError(
                        413, f"A request may hold at most {limits.MAX_BODY_BYTES:,} bytes."
                    )
    except (TimeoutError, ClientDisconnect) as error:
        raise RefusedError(408, "The request's body did not arrive. Send it again.") from error
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        return waiting.pop() if waiting else await request.receive()

    return receive

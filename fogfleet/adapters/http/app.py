"""The ASGI application routes requests to the API or the console, and adds the common checks and headers."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from time import monotonic

import msgspec
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route as Path
from starlette.routing import Router
from starlette.types import ASGIApp, Receive, Scope, Send

from fogfleet.adapters.client.zone_client import ZoneClient
from fogfleet.adapters.history.database import Database
from fogfleet.adapters.http.access import Access
from fogfleet.adapters.http.console import Console
from fogfleet.adapters.http.events import Broadcast, EventStream
from fogfleet.adapters.http.openapi import describe
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.routes import ROUTES
from fogfleet.adapters.http.routing import Call, Route
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics

_Answer = Callable[[Request], Awaitable[Response]]
_COMMON_HEADERS = [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff")]


def make_app(
    zone_client: ZoneClient,
    broadcast: Broadcast,
    access: Access,
    console: Console,
    metrics: Metrics,
    history: Database | None,
) -> ASGIApp:
    def calling(route: Route) -> _Answer:
        async def answer(request: Request) -> Response:
            caller = access.identify(request.headers)
            response = await route.answer(request, Call(zone_client, broadcast, caller, history, console))
            if isinstance(response, EventStream):
                response.caller = caller
            return response

        return answer

    def fixed(response: Callable[[], Response]) -> _Answer:
        async def answer(request: Request) -> Response:
            return response()

        return answer

    openapi = msgspec.json.encode(describe(ROUTES, not access.is_open))
    answers: defaultdict[str, dict[str, _Answer]] = defaultdict(dict)
    for route in ROUTES:
        answers[route.path][route.method] = calling(route)
    answers["/openapi.json"]["GET"] = fixed(lambda: Response(openapi, media_type="application/json"))
    for path, file in console.files().items():
        answers[path]["GET"] = fixed(file)
    for methods in answers.values():
        if "GET" in methods:
            methods["HEAD"] = methods["GET"]  # The server leaves out the body.
    paths = [Path(path, _Endpoint(path, methods, metrics)) for path, methods in answers.items()]
    return Router(paths, redirect_slashes=False, default=_Endpoint("unknown", {}, metrics))


class _Endpoint:
    """The handler of one path. Metrics and logs name its pattern, because the URL may contain anything."""

    def __init__(self, pattern: str, methods: Mapping[str, _Answer], metrics: Metrics) -> None:
        self._pattern, self._methods, self._metrics = pattern, methods, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = monotonic()
        try:
            response = await self._answer(Request(scope, receive))
        except HttpError as error:
            response = error.response()
        except Exception:
            log.exception("a request failed", route=self._pattern)
            response = HttpError(500, "fogfleet is at fault, and has logged the error.").response()
        route = f"{scope['method']} {self._pattern}" if scope["method"] in self._methods else "unknown"
        self._metrics.http_requests.labels(route, response.status_code).inc()
        self._metrics.http_s.labels(route).observe(monotonic() - began)
        response.raw_headers += _COMMON_HEADERS
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        if not self._methods:
            raise HttpError(404, "There is no such route. /openapi.json lists them.")
        if answer := self._methods.get(request.method):
            return await answer(request)
        allowed = ", ".join(self._methods)
        raise HttpError(405, f"This route takes {allowed}.", {"Allow": allowed})

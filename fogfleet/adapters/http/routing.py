"""A route is a function whose type hints drive both request decoding and the OpenAPI document."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar, get_type_hints

import msgspec
from sqlalchemy import Connection
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.zone_client import ConflictError, ZoneClient
from fogfleet.adapters.history.database import Database, HistoryUnavailableError
from fogfleet.adapters.http.access import Caller, Role
from fogfleet.adapters.http.console import Console
from fogfleet.adapters.http.events import Broadcast
from fogfleet.adapters.http.problems import HttpError

BODY_BYTES = 16_384
_BODY_S = 5.0

HEADERS = {"idempotency_key": "Idempotency-Key", "last_event_id": "Last-Event-ID"}
"""The header behind each of these parameters of a handler."""

_Zones = Literal["all", "any", "none"]
_Result = TypeVar("_Result")
_Handler = TypeVar("_Handler", bound=Callable[..., Awaitable[Any]])


class Call(NamedTuple):
    """The context that a route's handler receives."""

    zone_client: ZoneClient
    broadcast: Broadcast
    caller: Caller
    history: Database | None
    console: Console

    async def read_history(self, query: Callable[[Connection], _Result]) -> _Result:
        if self.history is None:
            raise UnavailableError("This process keeps no history.")
        try:
            return await self.history.read(query)
        except HistoryUnavailableError:
            raise UnavailableError("The history's database does not answer.") from None


@dataclass(frozen=True)
class Route:
    """One operation of the API. Its handler may take `name` and `stop` from the path, `query`, `body`
    and the `HEADERS`.
    """

    method: str
    path: str
    roles: tuple[Role, ...]
    handler: Callable[..., Awaitable[Any]]
    types: dict[str, Any]
    status: int
    conflicts: bool
    body_bytes: int
    metered: bool
    """Whether calls count against every caller's rate limit. A vehicle's calls always count."""
    needs_zones: _Zones
    """The route answers 503 until these zones have sent a snapshot, because it could be wrong before."""

    @property
    def needs_body(self) -> bool:
        try:
            msgspec.json.decode(b"{}", type=self.types.get("body", Any))
        except msgspec.ValidationError:
            return True
        return False

    async def answer(self, request: Request, call: Call) -> Response:
        call.caller.require(self.roles, request.path_params.get("id", call.caller.name))
        if self.metered or call.caller.role == "vehicle":
            call.caller.check_rate_limit()
        arguments = await self._arguments(request)
        try:
            read_model = call.zone_client.read_model
            if not {"all": read_model.complete, "any": read_model.knows_zone_count, "none": True}[self.needs_zones]:
                raise UnavailableError("Not every zone has answered since this process started.")
            result = await self.handler(call, **arguments)
        except ConflictError as error:
            raise HttpError(409, str(error)) from None
        except UnavailableError as error:
            raise HttpError(503, str(error), {"Retry-After": "1"}) from None
        if result is None or isinstance(result, Response):
            return result or Response(status_code=self.status)
        headers = {"Location": f"{self.path}/{result.id}"} if self.status == 201 else None
        return Response(msgspec.json.encode(result), self.status, headers, "application/json")

    async def _arguments(self, request: Request) -> dict[str, Any]:
        types, found, part = self.types, {}, "The id in the path"
        try:
            if "name" in types:
                found["name"] = msgspec.convert(request.path_params["id"], types["name"])
            if "stop" in types:
                found["stop"] = msgspec.convert(request.path_params["stop"], types["stop"])
            for name in HEADERS.keys() & types:
                found[name] = msgspec.convert(request.headers.get(part := HEADERS[name]), types[name])
            if "query" in types and (part := "The query"):
                if len(query := request.query_params) < len(query.multi_items()):
                    raise msgspec.ValidationError("a parameter is given twice")
                found["query"] = _decode_query(dict(query), types["query"])
            if "body" in types and (part := "The body"):
                found["body"] = _decode(await self._read(request) or b"{}", types["body"])
        except msgspec.ValidationError as error:
            cause = "an id has no /, +, # or control character" if "matching regex" in str(error) else error
            raise HttpError(422, f"{part}: {cause}.") from None
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise HttpError(400, f"The body is not JSON: {error}.") from None
        return found

    async def _read(self, request: Request) -> bytes:
        body, length, close = b"", request.headers.get("content-length", "0"), {"Connection": "close"}
        too_long = HttpError(413, f"The body is longer than {self.body_bytes:,} bytes.", close)
        if int(length) > self.body_bytes:
            raise too_long
        try:
            async with asyncio.timeout(_BODY_S):
                async for chunk in request.stream():
                    if len(body := body + chunk) > self.body_bytes:
                        raise too_long
        except (TimeoutError, ClientDisconnect):
            raise HttpError(408, f"The body did not arrive within {_BODY_S:g} s.", close) from None
        return body


def _decode_query(query: dict[str, str], kind: Any) -> Any:
    """A form sends its blank fields too, so an optional parameter that is empty counts as not given."""
    if "" in query.values():
        optional = {field.encode_name for field in msgspec.structs.fields(kind) if field.default is None}
        query = {name: value for name, value in query.items() if value or name not in optional}
    return msgspec.convert(query, kind, strict=False)


def _decode(body: bytes, kind: Any) -> Any:
    """Decode a body, accepting 4.0 for an integer. Only bodies that need it take the slower, lenient path."""
    try:
        return msgspec.json.decode(body, type=kind)
    except msgspec.ValidationError as error:
        if "got `float`" not in str(error):
            raise
    lenient = msgspec.json.Decoder(float_hook=lambda text: int(n) if (n := float(text)).is_integer() else n)
    return msgspec.convert(lenient.decode(body), kind)


ROUTES: list[Route] = []


def route(
    line: str, *roles: Role, status: int = 200, conflicts: bool = False, body_bytes: int = BODY_BYTES,
    metered: bool = True, needs_zones: _Zones = "all",
) -> Callable[[_Handler], _Handler]:  # fmt: skip
    def register(handler: _Handler) -> _Handler:
        (method, path), types = line.split(), get_type_hints(handler, include_extras=True)
        ROUTES.append(Route(method, path, roles, handler, types, status, conflicts, body_bytes, metered, needs_zones))
        return handler

    return register

"""The OpenAPI document is generated from the types that the routes decode and encode."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from inspect import getdoc
from math import inf
from types import NoneType
from typing import Any

import msgspec
from starlette.responses import Response

from fogfleet.adapters.http.problems import MEDIA_TYPE, Problem
from fogfleet.adapters.http.routing import HEADERS, Route

_Json = dict[str, Any]
_ERROR_DESCRIPTIONS = {
    400: "The body is not JSON",
    401: "No token, or an unknown one",
    403: "Not for this token, or the call came from another site's page",
    404: "No such vehicle or ride",
    408: "The body came too slowly",
    409: "It can't be done as things stand",
    413: "The body is too long",
    422: "A field is unknown, missing or out of range",
    429: "Too many requests",
    503: "The zones can't be reached",
}
_PUBLISHED_NAMES = {"StationSnapshot": "StationPortrait"}
"""Generated clients name their classes after the schemas, so a schema keeps the name that it was released with."""


def describe(routes: Sequence[Route], needs_token: bool) -> _Json:
    routes = [route for route in routes if route.path.startswith("/v1/")]
    used = [Problem, *(kind for route in routes for name, kind in route.types.items() if _has_schema(name, kind))]
    _, schemas = msgspec.json.schema_components(used, ref_template="#/components/schemas/{name}")

    def schema_of(kind: Any) -> _Json:
        return msgspec.json.schema_components([kind, *used], ref_template="#/components/schemas/{name}")[0][0]

    paths: dict[str, _Json] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schema_of)
    document = {
        "openapi": "3.1.0",
        "info": {"title": "fogfleet", "version": version("fogfleet"), "description": "Times are Unix seconds."},
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}] if needs_token else [],
    }
    _add_formats(document)
    text = msgspec.json.encode(document).decode()
    for name, published in _PUBLISHED_NAMES.items():
        text = text.replace(name, published)
    return msgspec.json.decode(text, type=_Json)


def _add_formats(node: object) -> None:
    """Give every number its width. Generators otherwise pick 32 bits, which hold a Unix time in steps of 128 s."""
    if isinstance(node, dict):
        if node.get("type") == "number":
            node["format"] = "double"
        elif node.get("type") == "integer":
            fits_32_bits = node.get("minimum", -inf) >= -(2**31) and node.get("maximum", inf) < 2**31
            node["format"] = "int32" if fits_32_bits else "int64"
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _add_formats(child)


def _has_schema(name: str, kind: Any) -> bool:
    return name in ("body", "return") and kind not in (NoneType, Response)


def _operation(route: Route, schema_of: Callable[[Any], _Json]) -> _Json:
    types, (summary, _, more) = route.types, (getdoc(route.handler) or "").partition("\n\n")
    done: _Json = {"description": "Done"}
    if types["return"] is Response:
        done["content"] = {"text/event-stream": {}}
    elif types["return"] is not NoneType:
        done["content"] = {"application/json": {"schema": schema_of(types["return"])}}
    problem = {MEDIA_TYPE: {"schema": schema_of(Problem)}}
    applies = {404: "name" in types, 409: route.conflicts} | dict.fromkeys((400, 408, 413), "body" in types)
    errors = {code: text for code, text in _ERROR_DESCRIPTIONS.items() if applies.get(code, True)}
    operation = {
        "operationId": route.handler.__name__,
        "summary": summary,
        "description": f"{more}\n\nRoles: {', '.join(route.roles)}.".strip(),
        "parameters": _parameters(types),
        "responses": {str(route.status): done}
        | {str(code): {"description": text, "content": problem} for code, text in errors.items()},
    }
    if "body" in types:
        content = {"application/json": {"schema": schema_of(types["body"])}}
        operation["requestBody"] = {"required": route.needs_body, "content": content}
    return operation


def _parameters(types: _Json) -> list[_Json]:
    found = [(part, "path", types[name]) for name, part in (("name", "id"), ("stop", "stop")) if name in types]
    found += [(header, "header", types[name]) for name, header in HEADERS.items() if name in types]
    if "query" in types:
        found += [(field.encode_name, "query", field.type) for field in msgspec.structs.fields(types["query"])]
    return [
        {"name": name, "in": place, "required": place == "path", "schema": _never_null(kind)}
        for name, place, kind in found
    ]


def _never_null(kind: Any) -> _Json:
    """Return a parameter's schema without null, because an optional parameter is omitted rather than null."""
    schema = msgspec.json.schema(kind)
    options = [option for option in schema.get("anyOf", [schema]) if option != {"type": "null"}]
    if "enum" in schema:
        schema["enum"] = [value for value in schema["enum"] if value is not None]
    return options[0] if len(options) == 1 else {"anyOf": options}

"""Errors, as the problem details of RFC 9457."""

from collections.abc import Mapping
from http import HTTPStatus

import msgspec
from starlette.responses import Response

MEDIA_TYPE = "application/problem+json"


class Problem(msgspec.Struct):
    """`detail` names the cause."""

    type: str
    title: str
    status: int
    detail: str


class HttpError(Exception):
    """An error that is sent to the caller as an HTTP status with problem details."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self._headers = status, headers

    def response(self) -> Response:
        problem = Problem("about:blank", HTTPStatus(self.status).phrase, self.status, str(self)[:1000])
        return Response(msgspec.json.encode(problem), self.status, self._headers, MEDIA_TYPE)

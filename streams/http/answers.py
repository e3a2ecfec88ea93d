"""Answers in JSON, errors included."""

from collections.abc import Mapping

import orjson
from aiohttp import web


class HttpError(Exception):
    """Ends a request with `{"error": message}`."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers


def json_answer(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    """Answer with a value, or with bytes that are JSON already."""
    body = content if isinstance(content, bytes) else orjson.dumps(content)
    return web.Response(body=body, status=status, headers=headers, content_type="application/json")

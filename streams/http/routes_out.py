"""The routes that read: people, their records, rejections, metrics and health. And deleting a person."""

import re

from aiohttp import web

from operators.errors import EventError
from operators.events import check_user, parse_time
from streams.http.access import BACKEND, METRICS, caller_of
from streams.http.answers import HttpError, json_answer
from streams.metrics import CONTENT_TYPE
from streams.service.backend import Person
from streams.service.screening import as_array
from streams.store.records import REJECTIONS_KEPT
from streams.store.store import person_json

_USER = "/v1/users/{user:[^/]+}"  # aiohttp's default pattern would not match a name with braces
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NUMBER = re.compile(r"\d+(\.\d*)?")
_LIMIT = re.compile(r"[0-9]{1,9}")


def add_routes(app: web.Application) -> None:
    """Add the routes."""
    app.router.add_get("/v1/users", _get_users)
    app.router.add_get(_USER + "/state", _get_state)
    app.router.add_get(_USER + "/{kind:states|windows|nights}", _get_records)
    app.router.add_get(_USER + "/export", _get_export)
    app.router.add_delete(_USER, _delete_user)
    app.router.add_get("/v1/rejections", _get_rejections)
    app.router.add_get("/metrics", _get_metrics)
    app.router.add_get("/healthz", _get_health)
    app.router.add_get("/readyz", _get_readiness)


def visible_people(request: web.Request) -> list[Person]:
    """List the people whom a request's token reaches."""
    caller, backend = caller_of(request), request.app[BACKEND]
    if caller.user is None:
        return backend.people()
    person = backend.person(caller.user)
    return [person] if person else []


async def _get_users(request: web.Request) -> web.Response:
    users = [person_json(person) for person in visible_people(request)]
    return json_answer({"admin": caller_of(request).admin, "users": users})


async def _get_state(request: web.Request) -> web.Response:
    state = _person(request).state
    if state is None:
        raise HttpError(404, "no state has been decided for this user yet")
    return json_answer(state)


async def _get_records(request: web.Request) -> web.Response:
    user, kind = _person(request).user, request.match_info["kind"].replace("states", "state")
    start, end, limit = _time(request, "from"), _time(request, "until"), _limit(request)
    records = request.app[BACKEND].store.records.encoded(kind, user, start, end, limit)
    return json_answer(as_array(records))


async def _get_export(request: web.Request) -> web.Response:
    return json_answer(await request.app[BACKEND].export(_person(request)))


async def _delete_user(request: web.Request) -> web.Response:
    user = _person(request).user
    finished = await request.app[BACKEND].delete(user)
    return json_answer({"user": user, "finished": finished}, 200 if finished else 202)


async def _get_rejections(request: web.Request) -> web.Response:
    limit = _limit(request)
    user = caller_of(request).user
    return json_answer(request.app[BACKEND].rejections(user, REJECTIONS_KEPT if limit is None else limit))


async def _get_metrics(request: web.Request) -> web.Response:
    return web.Response(body=request.app[METRICS].render(), headers={"Content-Type": CONTENT_TYPE})


async def _get_health(request: web.Request) -> web.Response:
    # A job that cannot go on ends the process, so an answer is the proof. A restart would mend nothing else.
    return json_answer({"status": "ok"})


async def _get_readiness(request: web.Request) -> web.Response:
    if problem := request.app[BACKEND].problem():
        raise HttpError(503, problem)
    return json_answer({"status": "ready"})


def _person(request: web.Request) -> Person:
    user = request.match_info["user"]
    if not caller_of(request).may_see(user):
        raise HttpError(403, "this token is for another user")
    person = request.app[BACKEND].person(check_user(user))
    if person is None:
        raise HttpError(404, "no such user")
    return person


def _time(request: web.Request, name: str) -> float | None:
    text = request.query.get(name)
    if not text:
        return None
    if _NUMBER.fullmatch(text):
        return parse_time(float(text), name) if float(text) else 0.0
    if _DATE.fullmatch(text):
        return parse_time(text + "T00:00Z", name)
    # An offset's "+" arrives as a space unless it was percent-encoded.
    return parse_time(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text), name)


def _limit(request: web.Request) -> int | None:
    text = request.query.get("limit")
    if text and not _LIMIT.fullmatch(text):
        raise EventError("invalid", "limit must be a whole number")
    return int(text) if text else None

"""An app's scripts, their log, and the routes that they add."""

from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl

from starlette.responses import Response

from realmbase import wire
from realmbase.errors import ParseError
from realmbase.hooks import custom, journal, paths, scripts
from realmbase.hooks.actions import Occasion
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records import hook_tables
from realmbase.records.hook_events import Cause, auth_of
from realmbase.records.session import Session

routes = Routes(APP)

#: A script must not learn a caller's credentials: a master admin's are good for every realm.
_WITHHELD = (b"authorization", b"proxy-authorization", b"cookie")
_MAX_FORM_FIELDS = 2000


class _Source(wire.Shape, frozen=True):
    source: str
    #: What `GET` gave may be sent back, and is ignored.
    name: Any = None
    events: Any = None
    routes: Any = None
    crons: Any = None
    warnings: Any = None
    updated_at: Any = None


@routes.on("GET", "/hooks", Who.ADMIN)
async def list_scripts(call: Call) -> Any:
    """The app's scripts in the order in which they run, and how many events wait for after-hooks."""
    paging = params.paging(call)

    def job(session: Session) -> Any:
        stored = list(scripts.load(session).values())
        page = [scripts.describe(session, script) for script in stored[paging.offset :][: paging.per_page]]
        return paging.reply(page, len(stored)) | {"waiting": hook_tables.waiting(session.conn)}

    return await call.read(job)


@routes.on("GET", "/hooks/:name", Who.ADMIN)
async def get_script(call: Call) -> Any:
    """One script, with what it registers."""
    return await call.read(lambda s: scripts.describe(s, scripts.get(s, call.params["name"])))


@routes.on("PUT", "/hooks/:name", Who.ADMIN)
async def put_script(call: Call) -> Any:
    """Save a script, if it loads."""
    source = wire.convert(await call.json(), _Source).source
    script = await call.services.hooks.check(call.app, call.params["name"], source)

    def job(session: Session) -> Any:
        scripts.store(session, [script])
        return scripts.describe(session, scripts.get(session, script.name))

    return await call.write(job)


@routes.on("DELETE", "/hooks/:name", Who.ADMIN)
async def delete_script(call: Call) -> Reply:
    """Delete a script, with its routes and cron jobs."""
    await call.write(lambda s: scripts.store(s, [], [scripts.get(s, call.params["name"]).name]))
    return no_content()


@routes.on("GET", "/hooks/logs", Who.ADMIN)
async def list_logs(call: Call) -> Any:
    """What hooks logged and how they failed, newest first. `level` and `script` narrow it."""
    paging = params.paging(call)
    wanted = {key: value for key in journal.KEYS if (value := call.query(key))}
    return paging.reply(
        *await call.read(lambda session: journal.page(session.conn, wanted, paging.per_page, paging.offset))
    )


@routes.on("DELETE", "/hooks/logs", Who.ADMIN)
async def clear_logs(call: Call) -> Reply:
    """Empty the hooks' log."""
    await call.write(lambda session: journal.clear(session.conn))
    return no_content()


@routes.on(" ".join(paths.METHODS), "/custom/*path", Who.GRANTED)
async def call_custom_route(call: Call) -> Response:
    """A route that a script added with `$app.routerAdd`. The script decides who may use it."""
    facts, path = call.facts, call.params["path"]
    segments = [segment for segment in path.split("/") if segment]
    endpoint = custom.find(await call.read(scripts.current), facts.method, segments)
    most = call.settings["limits.body_bytes"]
    body = b"".join([piece async for piece in call.stream(most, "limits.body_bytes")])
    request = {
        "method": facts.method,
        "path": f"/{path}",
        "query": {name: values[-1] for name, values in facts.query.items()},
        "headers": {
            name.decode("latin-1"): value.decode(errors="replace")
            for name, value in facts.headers.items()
            if name not in _WITHHELD
        },
        "text": body.decode(errors="replace"),
        "body": _parsed(call, body),
    }
    auth = await call.read(lambda session: auth_of(session.caller))  # now, since a body can be slow
    occasion = Occasion(call.app, Cause(0, auth), [])
    status, headers, content = await custom.answer(call.services.hooks, occasion, endpoint, request)
    return Response(content, status, headers)


def _parsed(call: Call, body: bytes) -> Any:
    """JSON or a form's fields; None for anything else."""
    kind = (call.header("content-type") or "").partition(";")[0].strip().lower()
    depth = call.settings["limits.body_depth"]
    if body.strip() and kind.endswith(("/json", "+json")):
        return wire.parse_json(body, depth)
    with suppress(ParseError):  # curl calls everything a form
        return wire.parse_json(body, depth)
    if kind != "application/x-www-form-urlencoded" or not body:
        return None
    try:
        return dict(parse_qsl(body.decode(), True, max_num_fields=_MAX_FORM_FIELDS))
    except ValueError:
        raise ParseError(f"The form must be UTF-8, with at most {_MAX_FORM_FIELDS} fields.") from None

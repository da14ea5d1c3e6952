"""A request's id, and what is counted and logged of it. This runs for every request, so it does little."""

import logging
import random
import re
from time import perf_counter

from realmbase import logs
from realmbase.http.call import Call
from realmbase.tenancy.throttles import client_address

log = logging.getLogger(logs.REQUESTS)

HEADER = b"x-request-id"
#: The status that is noted for a caller who left before the reply, as nginx does.
GONE = 499

#: An id that a caller chose is sent back in a header and written to the log, so it must be one plain word.
_is_safe = re.compile(rb"[\w.:=-]{1,64}").fullmatch
_hold = logs.request_id.set


class Tracer:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Call this in the worker itself: a forked process would repeat its parent's ids."""
        self._logs_requests = log.isEnabledFor(logging.INFO)
        self._bits = random.Random().getrandbits  # an id is no secret, and `urandom` costs a system call

    def begin(self, call: Call) -> list[bytes]:
        """Gives a list of the id, to be emptied when the request is done."""
        call.started = perf_counter()
        given = call.facts.headers.get(HEADER)
        held = [given if given and _is_safe(given) else b"%x" % (self._bits(60) | 1 << 60)]
        _hold(held)
        return held

    def answered(self, call: Call, method: str, status: int) -> None:
        seconds = perf_counter() - call.started
        try:
            pattern = call.route.path
        except AttributeError:
            pattern = ""
        call.services.metrics.request((method, pattern), status, seconds)
        if self._logs_requests:
            _log(call, method, pattern, status, seconds)


def _log(call: Call, method: str, pattern: str, status: int, seconds: float) -> None:
    """Nothing of the path but the ids of a realm and an app that exist: the rest can hold a token."""
    app, registry = getattr(call, "app", None), getattr(call, "registry", None)
    fields = {
        "method": method,
        "route": pattern or None,
        "status": status,
        "code": getattr(call, "refusal", None),
        "ms": round(seconds * 1000, 2),
        "realm": registry.entry.id if registry and registry.entry else None,
        "app": app.entry.id if app else None,
        "client": client_address(call.facts, call.settings) or None,
    }
    log.info("Request", extra={"fields": fields})

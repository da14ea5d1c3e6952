"""The program of a process that runs tenants' JavaScript. It imports nothing of Realmbase, to stay small.

Its standard output is a socket to the worker. A frame is a kind, four bytes of length, and UTF-8 text.
Its standard input is a pipe that is never written, and closes when the worker ends in any way.
"""

import os
import resource
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

# From the worker.
RUN, ANSWER = b"R", b"A"
# From the child. After `WORN`, which is otherwise `DONE`, it should be replaced.
SOURCE, CALL, LOG, DONE, WORN = b"S", b"C", b"L", b"D", b"W"
HEAD_BYTES = 5

_KEPT_SCRIPTS = 64
_NICENESS = 5
#: Room for the deepest nesting of hooks, each with the largest stack. Only what is used takes memory.
_STACK_BYTES = 96 * 1024 * 1024
#: Scripts keep what they hold between runs, and freed memory is seldom given back to the system.
_MAX_BYTES = 64 * 1024 * 1024
_OUT_OF_MEMORY = '-{"limit": "memory"}'


def frame(kind: bytes, text: bytes) -> bytes:
    return kind + len(text).to_bytes(4) + text


def _memory_gauge() -> Callable[[], int]:
    """Gives this process's size in bytes. On Linux, `ru_maxrss` would start at that of the worker."""
    try:
        statm = os.open("/proc/self/statm", os.O_RDONLY)
    except OSError:
        unit = 1 if sys.platform == "darwin" else 1024
        return lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return lambda: int(os.pread(statm, 100, 0).split()[1]) * resource.getpagesize()


class _Engine:
    def __init__(self, quickjs: Any, prelude: str) -> None:
        self._quickjs = quickjs
        self._prelude = prelude
        self._input, self._output = os.fdopen(1, "rb", closefd=False), os.fdopen(1, "wb", closefd=False)
        #: Least recently used first. Each script has a QuickJS runtime to itself.
        self._scripts: dict[tuple[str, int], tuple[Any, Any]] = {}
        self._level = 0
        self._size = _memory_gauge()

    def send(self, kind: bytes, text: str) -> None:
        self._output.write(frame(kind, text.encode(errors="replace")))
        self._output.flush()

    def answer(self) -> str:
        """Wait for an answer. A hook's write may first set off other hooks, which run here meanwhile."""
        while len(head := self._input.read(HEAD_BYTES)) == HEAD_BYTES:
            text = self._input.read(int.from_bytes(head[1:])).decode()
            if head[:1] == ANSWER:
                return text
            self._level += 1
            outcome = self._run(text)
            self._level -= 1
            self.send(WORN if self._size() > _MAX_BYTES else DONE, outcome)
        os._exit(0)

    def _host(self, text: str, is_log: bool) -> str:
        self.send(LOG if is_log else CALL, text)
        return "" if is_log else self.answer()

    def _run(self, text: str) -> str:
        header, _, task = text.partition("\n")
        cpu_ms, script = header.split(" ", 1)
        if self._level == 1:
            # The kernel ends this process then, also inside a regular expression or a sort.
            signal.setitimer(signal.ITIMER_PROF, int(cpu_ms) / 1000)
        # A hook that is waiting for its write keeps its runtime, so each level has its own.
        key = (script, self._level)
        outcome: str
        try:
            context, step = self._scripts.pop(key) if key in self._scripts else self._load(script)
            step("start", task)
            _settle(context)
            outcome = step("finish")
        except (self._quickjs.JSException, MemoryError):
            outcome = _OUT_OF_MEMORY  # the prelude catches everything, unless it has no room to
        if outcome.startswith("+"):
            self._scripts[key] = context, step
            if len(self._scripts) > _KEPT_SCRIPTS:
                del self._scripts[next(iter(self._scripts))]
        if self._level == 1:
            signal.setitimer(signal.ITIMER_PROF, 0)
        return outcome[1:]

    def _load(self, script: str) -> tuple[Any, Any]:
        memory, stack, _ = script.split(" ", 2)
        self.send(SOURCE, "")
        source = self.answer()
        context = self._quickjs.Context()
        context.add_callable("host", self._host)
        step = context.eval(self._prelude)(self._prelude.count("\n") + 1)
        context.set_memory_limit(int(memory))
        context.set_max_stack_size(int(stack))
        step("load", source)
        _settle(context)
        return context, step


def _settle(context: Any) -> None:
    while context.execute_pending_job():
        pass


def _serve(engine: _Engine, confined: threading.Event) -> None:
    try:
        confined.wait()
        engine.answer()
    except BaseException as error:  # not to standard error, which may be a file
        engine.send(LOG, f'["error", "The process failed with {type(error).__name__}."]')
    finally:
        os._exit(1)


def _main(library_folder: str, prelude_path: str) -> None:
    # A signal to the whole group is for the worker, which still needs hooks to finish its requests.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    sys.path.append(library_folder)
    with open(prelude_path, encoding="utf-8") as prelude:  # noqa: PTH123 (pathlib is slow to import)
        engine = _Engine(__import__("_quickjs"), prelude.read())
    os.nice(_NICENESS)  # before the thread starts: on Linux, priority is a thread's
    threading.stack_size(_STACK_BYTES)
    confined = threading.Event()
    threading.Thread(target=_serve, args=(engine, confined), daemon=True).start()
    # JavaScript has no way to ask for any of these. This is for a fault in the engine.
    for limit in (resource.RLIMIT_NOFILE, resource.RLIMIT_NPROC, resource.RLIMIT_FSIZE, resource.RLIMIT_CORE):
        resource.setrlimit(limit, (0, 0))
    confined.set()
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    _main(*sys.argv[1:])

"""Answers the requests of src/model/foreign/python-host.ts.

A request and its answer are one line of JSON each. Its large arrays follow it. If it has `bytes`, so many raw
bytes follow those, or lie in the shared file.
"""

from __future__ import annotations

import faulthandler
import json
import os
import signal
import sys
from typing import TYPE_CHECKING, Any

from .base import Model
from .children import prepare_host
from .decoding import plain
from .errors import describe
from .files import LoadedFiles
from .instance import Instance
from .loader import batch_base, batch_features_of, features_of, load_class, parameters_for
from .notes import take_notes
from .particles import Visit
from .run_ahead import run_ahead
from .seeds import Seeder
from .shared_file import SharedFile, open_shared
from .values import ArraysApart

if TYPE_CHECKING:
    from .batch.server import BatchServer

GREETING = b"tams python host\n"


class Server:
    def __init__(self) -> None:
        self.instances: dict[int, Instance] = {}
        self.input = ""
        self.shared: SharedFile | None = None
        self.batch: BatchServer | None = None
        self.visit: Visit | None = None

    def answer(self, request: dict[str, Any], data: memoryview) -> tuple[Any, list[Any]]:
        """Returns the value for the line, and the buffers that follow it."""
        op = request.pop("op")
        if op == "load":
            return self.load(**plain(request)), []
        if self.batch:
            answer = self.batch.answer(op, request, data)
            self.files.note_data()
            return answer
        if op == "particles":
            return self.visit_particles(request["plan"], request["seconds"]), []
        return self.answer_instance(op, request), []

    def visit_particles(self, plan: dict[str, Any] | None, seconds: float) -> Any:
        """Without a plan, it goes on with the last."""
        if plan:
            self.input = plan["input"] or self.input
            whole = json.loads(self.input)

            def make(entropy: list[Any], own: dict[str, Any] | None, workdir: str) -> Instance:
                parameters = parameters_for({**whole, "model": {**whole["model"], **(own or {})}}, self.floats)
                return Instance(self.model_class, self.seeder, entropy, parameters, workdir)

            self.visit = Visit(plan, self.model_class, make, self.progress)
        assert self.visit
        answer = self.visit.go_on(seconds)
        self.files.note_data()
        return answer

    def answer_instance(self, op: str, request: dict[str, Any]) -> Any:
        key = request.pop("instance")
        clock = request.pop("step"), float(request.pop("time"))
        if op in ("create", "renew"):
            return self.create(key, clock, op == "renew", **request)
        instance = self.instances.pop(key, None) if op == "dispose" else self.instances[key]
        if instance is None:
            return None
        instance.model._step, instance.model._time = clock
        instance.prepare_for(op)
        if op == "run":
            return run_ahead(instance, plain(request["plan"]), self.progress)
        return getattr(instance, op)(**request)

    def load(
        self,
        file: str,
        class_name: str | None,
        floats: list[list[str]],
        shared: str,
        log: dict[str, Any],
        ignores_termination: bool,
    ) -> dict[str, Any]:
        prepare_host(file, log)
        self.floats = floats
        self.shared = open_shared(shared)
        self.progress = self.shared.step if self.shared else [0.0]
        self.files = LoadedFiles(file)
        self.model_class = load_class(file, class_name)
        common = {"hasFile": bool(self.shared), "definesPerturb": callable(getattr(self.model_class, "perturb", None))}
        if issubclass(self.model_class, batch_base()):
            from .batch.server import BatchServer

            self.batch = BatchServer(self.model_class, floats)
            if ignores_termination:
                setattr(self.model_class, "is_terminated", None)
            return {"features": batch_features_of(self.model_class), "isBatch": True, **common}
        if ignores_termination:
            setattr(self.model_class, "check_termination", Model.check_termination)
        self.seeder = Seeder(self.model_class, os.path.dirname(file))
        return {"features": features_of(self.model_class), "isBatch": False, **common}

    def create(
        self, key: int, clock: tuple[int, float], keeps_state: bool, entropy: list[Any], workdir: str, input: str | None
    ) -> None:
        self.input = input or self.input
        old = self.instances.pop(key, None)
        state = None
        if old and keeps_state:
            old.prepare_for("get_state")
            state = old.get_state()
        if old:
            old.dispose()
        parameters = parameters_for(json.loads(self.input), self.floats)
        new = self.instances[key] = Instance(self.model_class, self.seeder, entropy, parameters, workdir)
        self.files.note_data()
        if keeps_state:
            new.model._step, new.model._time = clock
            new.set_state(state)

    def dispose_all(self) -> None:
        if self.visit:
            self.visit.dispose()
        while self.instances:
            self.instances.popitem()[1].dispose()


class RunEnded(BaseException):
    """The run is over, and nobody waits for the step under way."""


class Interruptible:
    """Within it, SIGWINCH raises `RunEnded`. Any programs that the model has started ignore that signal."""

    def __init__(self) -> None:
        self.is_inside = False
        self.pid = os.getpid()
        signal.signal(signal.SIGWINCH, self.interrupt)

    def __enter__(self) -> None:
        self.is_inside = True

    def __exit__(self, *_: object) -> None:
        self.is_inside = False

    def interrupt(self, *_: object) -> None:
        if self.is_inside and os.getpid() == self.pid:
            raise RunEnded


def serve() -> None:
    # The model, its C libraries and its subprocesses get an empty stdin, and stderr for stdout.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    sys.stdout.flush()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[attr-defined]
    faulthandler.enable()
    faulthandler.register(signal.SIGURG)
    # These arrive ignored. A handler has the same effect here, but lets subprocesses be terminated.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, lambda *_: None)
        signal.siginterrupt(number, False)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))

    interruptible = Interruptible()

    answers.write(GREETING)
    answers.flush()
    server = Server()
    arrays = ArraysApart(requests)
    encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False, default=arrays.add).encode
    memory = memoryview(bytearray())
    # tams closes our input at the end of a run, and the interpreter then exits as after any script.
    for line in requests:
        try:
            request = json.loads(line, object_hook=arrays.read) if line.startswith(b" ") else json.loads(line)
        except EOFError:
            return
        length = request.pop("bytes", 0)
        if length > len(memory):
            memory = memoryview(bytearray(length))
        data = memory[:length]
        shared = server.shared if request.pop("in_file", False) else None
        if not (shared.read(data) if shared else requests.readinto(data) == length):
            return
        try:
            with interruptible:
                value, parts = server.answer(request, data)
                server.files.note_modules()
            size = sum(memoryview(part).nbytes for part in parts)
            in_file = bool(shared and shared.write(parts))
            answer = encode({"value": value, "bytes": size, "in_file": in_file, **take_notes()})
            parts = [] if in_file else parts
        except RunEnded:
            return server.dispose_all()
        except BaseException as error:  # Also sys.exit(), whose traceback tells where.
            arrays.take()
            answer, parts = encode({"error": describe(error)}), []
        answers.write(answer.encode() + b"\n")
        answers.writelines(arrays.take() + parts)
        answers.flush()
        request = value = None  # They may hold large states.
    if server.visit:
        server.visit.dispose()

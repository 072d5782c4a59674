"""Asks tams about databases. One process serves them all, and src/results/requests.ts has its answers."""

from __future__ import annotations

import atexit
import contextlib
import json
import os
import subprocess
import threading
import warnings
from typing import Any, Callable

from tams_host.decoding import plain

from ._command import tams_command
from ._process import start
from .errors import TamsError, TamsWarning, error_from


class Reader:
    _child: subprocess.Popen[bytes] | None
    _lock: threading.Lock

    def __init__(self) -> None:
        self._forget()
        atexit.register(self.close)
        os.register_at_fork(after_in_child=self._forget)

    def ask(self, op: str, convert: Callable[[Any], Any] = plain, **request: Any) -> list[Any]:
        """The values of the answer, each converted from the JSON of src/model/value-text.ts."""
        line = json.dumps({"op": op, **request}, allow_nan=False).encode() + b"\n"
        with self._lock:
            try:
                values, end = self._exchange(line, convert)
            except BaseException:
                # The rest of this answer would be taken for the next one.
                self.close()
                raise
        if end.get("error"):
            raise error_from(end["error"])
        for warning in end["warnings"]:
            warnings.warn(warning, TamsWarning, stacklevel=4)
        return values

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            with contextlib.suppress(OSError), child:
                child.terminate()

    def _forget(self) -> None:
        self._child = None
        self._lock = threading.Lock()

    def _exchange(self, request: bytes, convert: Callable[[Any], Any]) -> tuple[list[Any], dict[str, Any]]:
        if self._child is None or self._child.poll() is not None:
            self._child = start([*tams_command(), "answer-tamspy"], stdin=subprocess.PIPE)
        assert self._child.stdin and self._child.stdout
        values: list[Any] = []
        with contextlib.suppress(BrokenPipeError):
            self._child.stdin.write(request)
            self._child.stdin.flush()
            for line in self._child.stdout:
                message = json.loads(line)
                if isinstance(message, dict):
                    return values, message
                values.append(convert(message[0]))
        raise TamsError(f"tams ended with code {self._child.wait()} while it was reading a database.")


READER = Reader()

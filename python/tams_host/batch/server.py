"""Answers the requests of src/model/batch/session.ts. It keeps no trajectory: each request brings its states."""

from __future__ import annotations

import copy
import functools
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from ..decoding import decode, plain
from ..encoding import encode
from ..errors import ContractError, describe
from ..instance import Observation
from ..loader import parameters_for
from .calls import Calls, EachRowAlone, RowFailure, construct, count_of
from .independence import IndependenceTest
from .noise_effect import NoiseEffectTest
from .scratch import scratch
from .steps import Batch, Snapshots, clock, take_steps

if TYPE_CHECKING:
    from .calls import Rows

#: The points of a sweep take turns, and a model may be slow to construct.
KEPT_MODELS = 8


class Reader:
    """The arrays that follow a request, each with rows of padding that repeat its first."""

    def __init__(self, data: memoryview, calls: Calls, count: int) -> None:
        self.data, self.calls, self.count = data, calls, count
        self.offset = self.arrays = 0

    def read(self, shape: tuple[int, ...] = (), dtype: Any = float, steps: int = 1) -> Rows:
        full = (steps, self.count, *shape)
        given = np.frombuffer(self.data, dtype, int(np.prod(full)), self.offset).reshape(full)
        self.offset += given.nbytes
        padded = scratch(self.arrays, (steps, self.calls.padded(self.count), *shape), dtype)
        self.arrays += 1
        padded[:, : self.count] = given
        padded[:, self.count :] = given[:, :1]
        return padded

    def numbers(self) -> Any:
        return self.read()[0]

    def noise(self, steps: int) -> Rows:
        return self.read((self.calls.width,), float, steps)

    def states(self) -> Any:
        return self.read(self.calls.shape, self.calls.dtype)[0]


class BatchServer:
    def __init__(self, model_class: Any, floats: list[list[str]]) -> None:
        self.model_class, self.floats = model_class, floats
        self.independence = IndependenceTest("run")
        self.input = ""
        self.prepare = functools.lru_cache(KEPT_MODELS)(self.prepare_afresh)

    def prepare_afresh(self, text: str) -> Calls:
        tree = parameters_for(json.loads(text), self.floats)
        # The flag is for models that own their generator.
        if "deterministic" not in json.loads(text)["model"]:
            del tree["model"]["deterministic"]
        calls = Calls(construct(self.model_class, tree), self.independence)
        # Deterministic dynamics from uncertain initial states are usual in a filter.
        if "filter" not in json.loads(text):
            calls.noise_effect = NoiseEffectTest(int(calls.model.normals), int(calls.model.uniforms))
        return calls

    def answer(self, op: str, request: dict[str, Any], data: memoryview) -> tuple[Any, list[Rows]]:
        self.input = request.pop("input") or self.input
        calls = self.prepare(self.input)
        if op == "describe":
            return description_of(calls), []
        if op == "convert":
            return None, [convert(calls, decode(request["state"]))]
        if op == "examine":
            return self.examine(calls, request["strictly"]), []
        request = plain(request)
        count = request.pop("count")
        calls = self.with_row_params(calls, count, request.pop("row_params", None))
        try:
            snapshots = OPERATIONS[op](calls, Reader(data, calls, count), **request)
        except RowFailure as failure:
            row = failure.row if failure.row < count else 0
            return {"failure": describe(failure.__cause__ or failure), "row": row, "steps": failure.steps}, []
        return {"steps": snapshots.length}, snapshots.parts()

    def with_row_params(self, calls: Calls, count: int, values: dict[str, list[float]] | None) -> Calls:
        if not values:
            return calls
        own, tree = copy.copy(calls), calls.model.input
        own.shares_params = False
        if calls.model.row_params:
            padding = calls.padded(count) - count
            arrays = {name: np.array(each + each[:1] * padding, float) for name, each in values.items()}
            own.model = construct(self.model_class, tree, arrays)
        else:
            rows = [dict(zip(values, map(float, row))) for row in zip(*values.values())]
            own.model = EachRowAlone([construct(self.model_class, tree, row) for row in rows])
        return own

    def examine(self, calls: Calls, strictly: bool) -> dict[str, Any]:
        """Returns what the test of independence has found, and begins another."""
        found = calls.independence or self.independence
        calls.independence = IndependenceTest("check") if strictly else None
        return {"errors": found.errors, "warnings": found.warnings}


def description_of(calls: Calls) -> dict[str, Any]:
    model = calls.model
    example: Any = np.zeros((1, *calls.shape), calls.dtype)[0]
    return {
        "normals": int(model.normals),
        "uniforms": int(model.uniforms),
        "batchSize": None if model.batch_size is None else count_of(model, "batch_size", 1),
        "observables": calls.names,
        "example": 0.0 if type(example) is np.float64 else encode(example),
    }


def convert(calls: Calls, state: Any) -> Rows:
    """A state from an input file or from another model's database."""
    try:
        given = np.asarray(state)
        if given.dtype.kind in "biufc" and given.squeeze().shape == tuple(size for size in calls.shape if size != 1):
            converted: Rows = given.astype(calls.dtype)
            if np.can_cast(given.dtype, calls.dtype, "same_kind") or (converted == given).all():
                return converted
    except ValueError:
        pass
    raise ContractError(
        f"a trajectory cannot start from {state!r:.80}: the states of init() are {calls.dtype} of shape {calls.shape}."
    )


def start(calls: Calls, reader: Reader, how: str) -> Snapshots:
    """New states from init(), given ones, or given ones after perturb()."""
    time = reader.numbers()
    noise = reader.noise(0 if how == "set" else 1)
    if how == "init":
        state = calls.states("init", noise[0])
    else:
        state = reader.states() if how == "set" else calls.states("perturb", reader.states(), noise[0])
    snapshots = Snapshots(calls, reader.count, 1)
    snapshots.add(state)
    if calls.has("is_terminated"):
        snapshots.terminated[:] = calls.numbers("is_terminated", state, time)[: reader.count] != 0
    return snapshots


def run(calls: Calls, reader: Reader, steps: int, dt: float, rules: dict[str, Any] | None, seconds: float) -> Snapshots:
    time, step, limit = reader.numbers(), reader.numbers(), reader.numbers()
    noise = reader.noise(steps)
    batch = Batch(reader.count, reader.states(), clock(step, time, float(dt), steps), noise, limit)
    return take_steps(calls, batch, float(dt), rules, seconds)


def weigh(calls: Calls, reader: Reader, steps: int, dt: float, observation: dict[str, Any] | None) -> Snapshots:
    """A filter's particles, which all take the same steps to an observation."""
    time = reader.numbers()
    noise, state = reader.noise(steps), reader.states()
    for step in range(steps):
        state = calls.states("advance", state, time + step * dt, float(dt), noise[step])
    snapshots = Snapshots(calls, reader.count, 1)
    snapshots.add(state)
    if observation is not None:
        logs = calls.numbers("log_likelihood", state, Observation(plain(observation, float)))
        snapshots.log_likelihoods[:] = logs[: reader.count]
    return snapshots


OPERATIONS: dict[str, Any] = {"start": start, "run": run, "weigh": weigh}

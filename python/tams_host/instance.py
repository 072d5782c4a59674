"""One object of the user's class. Its public methods are the requests that tams may send."""

from __future__ import annotations

import copy
import inspect
import pathlib
import sys
from typing import Any, Dict

from .base import PyrevsModel, Snapshot
from .decoding import decode, like, plain
from .draws import FirstDraws
from .encoding import stored
from .errors import ContractError
from .seeds import Seeder
from .values import Json, number


def as_float(value: Any, method: str, meaning: str) -> float:
    try:
        if not isinstance(value, (str, bytes)):
            return float(value.item() if getattr(value, "ndim", 0) else value)
    except (TypeError, ValueError):
        pass
    raise ContractError(f"{method}() returned {value!r:.80}. It must return {meaning}, as one number.")


class Observation(Dict[str, Any]):
    """Its names are in lower case, whatever the file's header had, and a model may spell them in any."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(name.lower())

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).lower())

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name.lower(), default)


class Instance:
    #: How many more steps of this process are watched for truncation.
    steps_to_watch = 50

    def __init__(self, model_class: Any, seeder: Seeder, entropy: list[Any], params: Any, workdir: str) -> None:
        self.seeder = seeder
        self.m_id = seeder.seed(entropy)
        self.workdir = self.ancestor_workdir = pathlib.Path(workdir)
        # The two ends of the last step, for the diagnostic hook.
        self.before: Snapshot | None = None
        self.is_new = True
        self.awaits_hook = False
        self.model: Any
        if issubclass(model_class, PyrevsModel):
            deterministic = params["model"].pop("deterministic")
            self.model = model_class(self.m_id, deterministic, params["model"], self.workdir)
        else:
            self.model = model_class(self.m_id, params, self.workdir)
        self.wants_ancestor = takes_workdir(self.model._trajectory_branching_hook)
        self.first_draws = FirstDraws(seeder.watcher, self.model, f"{self.m_id.entropy:x}")

    def draw(self) -> Any:
        return self.first_draws.draw() if self.first_draws.is_active else self.model.make_noise()

    def step(self, dt: float, noise: object, need_state: bool) -> float:
        model = self.model
        model._noise = noise
        advance = self.watched_advance if Instance.steps_to_watch else model._advance
        advanced = advance(model._step, model._time, dt, noise, need_state)
        if advanced is dt or advanced is None:
            return dt
        return as_float(advanced, "_advance", "the time that it advanced")

    def watched_advance(self, *arguments: object) -> Any:
        Instance.steps_to_watch -= 1
        if "numpy" not in sys.modules:
            return self.model._advance(*arguments)
        from .truncation import watching_integers

        return watching_integers(self.model, lambda: self.model._advance(*arguments))

    def current_score(self) -> float:
        score = self.model.score()
        return float(score) if isinstance(score, float) else as_float(score, "score", "the score")

    def encode_state(self, state: object, method: str = "get_current_state") -> Json:
        encoded = stored(state, method)
        # A child learns from the state whose it is.
        return {"py:workdir": self.workdir.name, "state": encoded} if self.wants_ancestor else encoded

    def snapshot(self, has_state: bool = True) -> Snapshot:
        state = copy.deepcopy(self.model.get_current_state()) if has_state else None
        return Snapshot(self.model._time, self.current_score(), copy.deepcopy(self.model._noise), state)

    def noise(self) -> Json:
        return stored(self.draw(), "make_noise")

    def advance(self, dt: float, noise: Json, need_state: bool) -> Json:
        self.is_new = False
        self.before = None
        return number(self.step(float(dt), decode(noise), need_state))

    def score(self) -> Json:
        return number(self.current_score())

    def get_state(self) -> Json:
        return self.encode_state(self.model.get_current_state())

    def set_state(self, state: Json) -> None:
        if type(state) is dict and "py:workdir" in state:
            self.ancestor_workdir = self.workdir.with_name(state["py:workdir"])
            state = state["state"]
        state = decode(state)
        if self.is_new and type(state) is list:
            self.own_state = self.model.get_current_state()
        self.is_new = False
        self.first_draws.restart()
        self.model.set_current_state(like(getattr(self, "own_state", None), state))
        self.awaits_hook = True

    def prepare_for(self, op: str) -> None:
        """In pyTAMS a hook follows every set_current_state, so a model may put off loading the state until then."""
        if self.awaits_hook and op not in ("on_branch", "on_restore", "set_state", "dispose"):
            self.on_restore()

    def converged(self, score: Json, target: Json) -> bool:
        model = self.model
        return bool(model.check_convergence(model._step, model._time, decode(score), decode(target)))

    def terminated(self) -> bool:
        return bool(self.model.check_termination(self.model._step, self.model._time))

    def observables(self) -> dict[str, Json]:
        named = self.model.observables()
        if not isinstance(named, dict):
            raise ContractError('observables() must return named numbers, such as {"x": 1.5}.')
        return {
            "$" * str(name).startswith("$") + str(name): number(as_float(value, "observables", f'"{name}"'))
            for name, value in named.items()
        }

    def diagnose(self, label: str, level: Json, slot: int) -> Json:
        now = self.snapshot()
        value = self.model.diagnostic_hook(label, slot, decode(level), self.before or now, now)
        return stored(value, "diagnostic_hook")

    def log_likelihood(self, observation: Json) -> Json:
        value = self.model.log_likelihood(Observation(plain(observation, float)))
        return number(as_float(value, "log_likelihood", "the log-density"))

    def on_branch(self) -> None:
        self.awaits_hook = False
        self.model._trajectory_branching_hook(*[self.ancestor_workdir] * self.wants_ancestor)

    def perturb(self) -> None:
        self.model._perturb_hook()

    def on_restore(self) -> None:
        self.awaits_hook = False
        self.model._trajectory_restore_hook()

    def dispose(self) -> None:
        self.first_draws.finish()
        self.model._clear_model()


def takes_workdir(hook: Any) -> bool:
    kinds = [parameter.kind for parameter in inspect.signature(hook).parameters.values()]
    return inspect.Parameter.POSITIONAL_OR_KEYWORD in kinds or inspect.Parameter.POSITIONAL_ONLY in kinds

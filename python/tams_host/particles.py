"""Many particles of a filter for one request. The rules are those of src/methods/filter/propagation.ts."""

from __future__ import annotations

import math
import sys
from time import perf_counter
from typing import Any, Callable, Generator, Iterator

from .decoding import decode
from .errors import ContractError, describe
from .instance import Instance
from .loader import overrides
from .values import Json, number

EPSILON = sys.float_info.epsilon

#: Makes an instance from its entropy, its own parameters and its workdir.
Maker = Callable[[Any, Json, str], Instance]


def steps_between(start: float, end: float, step_size: float) -> tuple[int, float]:
    """Equal steps, none longer than `step_size`."""
    gap = end - start
    if gap <= 0 or step_size == math.inf:
        return int(gap > 0), gap
    slack = 4 * EPSILON * max(abs(start), abs(end))
    count = max(math.ceil((gap - slack) / step_size - 1e-9), 1)
    return count, step_size if abs(count * step_size - gap) <= slack + 1e-9 * step_size else gap / count


class Visit:
    """Visits a plan's particles in turn. It can answer between any two steps, and go on at the next request."""

    def __init__(self, plan: Json, model_class: type, make: Maker, progress: Any) -> None:
        self.plan, self.make, self.progress = plan, make, progress
        self.journey = plan["journey"]
        self.step, self.time = plan["step"], float(plan["time"])
        self.observes = overrides(model_class, "observables")
        self.weighs = overrides(model_class, "log_likelihood")
        # The hook is where a model reseeds itself, from an `m_id` that must then be its own.
        self.is_fresh = not self.journey or (
            self.journey["branched"] and overrides(model_class, "_trajectory_branching_hook")
        )
        self.instance: Instance | None = None
        self.outcomes: list[Json] = []
        self.work = self.visit_all()

    def go_on(self, seconds: float) -> Json:
        deadline = perf_counter() + seconds
        failure = None
        try:
            for _ in self.work:
                if perf_counter() > deadline:
                    break
        except Exception as error:
            failure = describe(error)
            try:
                self.dispose()
            except Exception:
                pass  # The first error is the one to report.
        outcomes, self.outcomes = self.outcomes, []
        return {"outcomes": outcomes, "failure": failure}

    def dispose(self) -> None:
        instance, self.instance = self.instance, None
        if instance:
            instance.dispose()

    def visit_all(self) -> Iterator[None]:
        particles, size = self.plan["particles"], self.plan["groupSize"]
        for position, particle in enumerate(particles):
            self.progress[0] = position
            index = particle["index"]
            if not self.instance:
                self.instance = self.make([*self.plan["entropy"], index], particle["params"], particle["workdir"])
                yield
            instance = self.instance
            instance.model._step, instance.model._time = self.step, self.time
            outcome = (yield from self.travel(instance, particle["state"])) if self.journey else {}
            outcome["state"] = instance.get_state()
            is_last = position + 1 == len(particles) or particles[position + 1]["index"] // size != index // size
            # A model names its files by the step, so another particle in the same folder would overwrite them.
            if is_last or self.is_fresh or particle["params"] is not None or instance.workdir.exists():
                self.dispose()
            self.outcomes.append(outcome)
            yield

    def travel(self, instance: Instance, state: Json) -> Generator[None, None, Json]:
        journey, model = self.journey, instance.model
        instance.set_state(state)
        if journey["branched"]:
            instance.on_branch()
        else:
            instance.on_restore()
        origin, end = self.time, float(journey["to"])
        taken, due, dt = 0, journey["count"], float(journey["dt"])
        while taken < due:
            yield
            advanced = instance.step(dt, instance.draw(), taken + 1 == due)
            if advanced == dt:
                taken += 1
                model._time = end if taken == due else origin + taken * dt
            else:
                model._time = origin = self.time_after(model._time, advanced, end)
                taken, (due, dt) = 0, steps_between(origin, end, decode(journey["stepSize"]))
            model._step += 1
        yield
        steps = model._step - self.step
        return {"steps": steps, "logLikelihood": self.weigh(instance), "watched": self.watch(instance)}

    def time_after(self, time: float, advanced: float, end: float) -> float:
        """The model took a step of its own choosing."""
        if not 0 < advanced < math.inf:
            raise ContractError(f"_advance() returned {advanced}. Return the time advanced.")
        time += advanced
        tolerance = 1e-9 * (end - self.time) + 4 * EPSILON * abs(time)
        if time > end + tolerance:
            raise ContractError(
                f"_advance() went on to time {time:g}, past the observation at {end:g}. Advance by dt at most."
            )
        return time if time < end - tolerance else end

    def weigh(self, instance: Instance) -> Json:
        observation = self.journey["observation"]
        if observation is None:
            return 0
        if not self.weighs:
            raise ContractError(
                "it lacks log_likelihood(observation), the log-density of an observation given the current state."
            )
        return instance.log_likelihood(observation)

    def watch(self, instance: Instance) -> Json:
        wanted = self.journey["watch"]
        if self.observes and wanted != "nothing":
            return instance.observables()
        return {"score": number(instance.current_score())} if wanted == "observables or score" else None

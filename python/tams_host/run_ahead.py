"""Many steps for one request. The rules are those of src/trajectory/stepper.ts, which has the last word."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Any

from .column import Column
from .decoding import plain
from .instance import Instance
from .loader import overrides
from .values import Json, doubles

# The stepper's own tolerance is smaller, so running ahead never passes the horizon.
NEAR_END = 1 - 1e-8
# An answer of about this size fits the buffers that tams reuses. Fresh memory would cost more than the copying.
ANSWER_BYTES = 1 << 20


def run_ahead(instance: Instance, plan: Json, progress: Any) -> Json:
    """Steps until the trajectory may have ended, a diagnostic is due, or the plan's limits are reached."""
    model, step_rules = instance.model, plan["stepRules"]
    kind: Any = type(model)
    by_score = step_rules["event"] == "score"
    judges, terminates = by_score and overrides(kind, "check_convergence"), overrides(kind, "check_termination")
    regions = [state["region"] for state in step_rules["states"]]
    endings = {"type": "union", "parts": regions} if regions else None
    observes = overrides(kind, "observables")
    dt, target = float(step_rules["stepSize"]), float(step_rules["targetScore"])
    floor = -math.inf if step_rules["minScore"] is None else step_rules["minScore"]
    closing = step_rules["endTime"] * NEAR_END
    every, first = step_rules["sparseFreq"], step_rules["sparseStart"]
    records_all, forced, highest = plan["everyState"], plan["forceState"], plan["maxScore"]
    level = min((each["level"] for each in step_rules["diagnostics"] if each["level"] > highest), default=math.inf)
    looks_back = (level < math.inf or plan["diagnosesStart"]) and overrides(kind, "diagnostic_hook")

    noises, states = Column("make_noise"), Column("get_current_state", instance.encode_state)
    if instance.wants_ancestor:
        states.vector = None
    advances, scores, state_rows, observables = [], [], [], []
    step, time = model._step, model._time
    last_step = step + plan["maxSteps"]
    deadline = perf_counter() + plan["maxSeconds"]
    instance.is_new = terminated = False
    while True:
        if looks_back:
            instance.before = instance.snapshot(step == 0 or (step >= first and (step - first) % every == 0))
        noise = instance.draw()
        if records_all:
            noises.add(noise)
        is_due = forced or (step + 1 >= first and (step + 1 - first) % every == 0)
        advanced = instance.step(dt, noise, is_due)
        advances.append(advanced)
        if not 0 < advanced < math.inf:
            scores.append(math.nan)
            converged = False
            break
        time = (step + 1) * dt if advanced == dt and time == step * dt else time + advanced
        step += 1
        progress[0] = model._step = step
        model._time = time

        score = instance.current_score()
        scores.append(score)
        if judges:
            converged = bool(model.check_convergence(step, time, score, target))
        else:
            converged = by_score and score >= target
        if terminates and not converged:
            terminated = bool(model.check_termination(step, time))
        if is_due and (records_all or score > highest):
            state_rows.append(len(states.items))
            states.add(model.get_current_state())
            if len(states.items) == 1:
                step_bytes = 1 + states.item_bytes() // every + noises.item_bytes()
                last_step = min(last_step, step + ANSWER_BYTES // step_bytes - 1)
        else:
            state_rows.append(-1)
        if observes:
            observables.append(instance.observables())
        if score > highest:
            highest = score
        if converged or terminated or not floor < score < level:
            break
        if endings and is_inside(endings, {**(observables[-1] if observes else {}), "score": score}):
            break
        if time >= closing or step >= last_step or perf_counter() > deadline:
            break
    return {
        "advanced": doubles(advances),
        "scores": doubles(scores),
        "noises": noises.encoded(),
        "states": states.encoded(),
        "state_rows": state_rows,
        "observables": observables,
        "converged": converged,
        "terminated": terminated,
    }


def is_inside(region: Json, variables: Json) -> bool:
    """Also true where a variable is missing or NaN, so that the stepper gets to say so."""
    if region["type"] != "cv":
        return (any if region["type"] == "union" else all)(is_inside(part, variables) for part in region["parts"])
    value = plain(variables.get(region["cv"], math.nan))
    low, high, period = region["min"], region["max"], region["period"]
    if period is None or not math.isfinite(value):
        return not (value < low or value > high)
    return bool(high - low >= period or (value - low) % period <= (high - low) % period)

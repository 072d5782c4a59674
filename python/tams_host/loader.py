"""Imports the user's file, finds its model, and prepares the parameters."""

from __future__ import annotations

import functools
import importlib.util
import inspect
import os
import re
import sys
from types import ModuleType
from typing import Any

from .base import Model, PyrevsModel, PytamsModel
from .decoding import plain
from .errors import ContractError
from .stand_ins import install_stand_ins

OPTIONAL_METHODS = {
    "isConverged": "check_convergence",
    "isTerminated": "check_termination",
    "observables": "observables",
    "diagnose": "diagnostic_hook",
    "logLikelihood": "log_likelihood",
    "perturb": "_perturb_hook",
}
BATCH_METHODS = {
    "isTerminated": "is_terminated",
    "observables": "observables",
    "logLikelihood": "log_likelihood",
    "perturb": "perturb",
}
#: Hooks of other kinds of model. A batch model that has one would run without it, and give another number.
NOT_BATCH_METHODS = {
    **dict.fromkeys(["check_termination", "isTerminated"], "Call it is_terminated(state, time)."),
    **dict.fromkeys(
        ["check_convergence", "is_converged", "isConverged"],
        "Its event is a score that reaches targetscore, or entering [trajectory] target_state.",
    ),
    "make_noise": "tams draws its noise: set `normals` and `uniforms`.",
    "diagnostic_hook": "Its diagnostics record observables(state), or else the state.",
    "_perturb_hook": "Call it perturb(state, noise).",
}
ALWAYS_FLOATS = [["trajectory", key] for key in ("end_time", "step_size", "targetscore")]


def import_file(file: str) -> ModuleType:
    folder, name = os.path.split(os.path.splitext(file)[0])
    sys.path.insert(0, folder)
    sys.path.append(os.getcwd())
    sys.argv = [file]
    with open(file, "rb") as source:
        is_relative = re.search(rb"(?m)^\s*from\s+\.", source.read())
    if is_relative:
        while "." not in name or os.path.isfile(os.path.join(folder, "__init__.py")):
            folder, package = os.path.split(folder)
            name = f"{package}.{name}"
        sys.path.insert(1, folder)
    elif name in sys.modules:
        name = f"tams_model_{name}"
    spec: Any = importlib.util.spec_from_file_location(name, file)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Not through the bytecode cache, which misses an edit within the same second.
    exec(spec.loader.source_to_code(spec.loader.get_data(file), file), vars(module))
    return module


def batch_base() -> tuple[type, ...]:
    """Empty unless the model has imported it."""
    return (sys.modules["tamspy.batch"].BatchModel,) if "tamspy.batch" in sys.modules else ()


def load_class(file: str, class_name: str | None) -> Any:
    install_stand_ins()
    module = import_file(file)
    bases = (Model, PytamsModel, PyrevsModel, *batch_base())
    classes: dict[str, Any] = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, bases) and value not in bases
    }
    if not classes:
        raise ContractError(
            f"{file} has no subclass of ForwardModelBaseClass. Import that from pytams.fmodel or pyrevs.core, "
            "or subclass tamspy.BatchModel."
        )
    own = {name: value for name, value in classes.items() if value.__module__ == module.__name__} or classes
    complete = {name: value for name, value in own.items() if not value.__abstractmethods__} or own
    if class_name is None and len(set(complete.values())) == 1:
        class_name = next(iter(complete))
    if class_name not in classes:
        names = list(complete)
        missing = f"has no model {class_name}. It " if class_name else ""
        raise ContractError(f'{file} {missing}defines {", ".join(names)}. Pick one, as in "{file}:{names[0]}".')
    lacking = sorted(classes[class_name].__abstractmethods__)
    if lacking:
        raise ContractError(f"{class_name} in {file} lacks {', '.join(f'{name}()' for name in lacking)}.")
    return classes[class_name]


@functools.lru_cache(maxsize=None)
def overrides(model_class: type, method: str) -> bool:
    own = getattr(model_class, method, None)
    if not callable(own) or own is getattr(Model, method, None):
        return False
    # pyTAMS has no such hook, so a model may have used the name for something else.
    return method != "observables" or len(inspect.signature(own).parameters) <= 1


def batch_features_of(model_class: type) -> list[str]:
    for method, advice in NOT_BATCH_METHODS.items():
        if hasattr(model_class, method):
            raise ContractError(f"{model_class.__name__} has {method}(), which no BatchModel is asked for. {advice}")
    return [feature for feature, method in BATCH_METHODS.items() if callable(getattr(model_class, method, None))]


def features_of(model_class: type) -> list[str]:
    return [feature for feature, method in OPTIONAL_METHODS.items() if overrides(model_class, method)]


def parameters_for(json: Any, floats: list[list[str]]) -> Any:
    """The whole input, as tomllib would have read it, with the flag that pyTAMS adds."""
    params = plain(json)
    for path in floats + ALWAYS_FLOATS:
        make_float(params, path)
    tams = params.get("tams", {})
    params["model"]["deterministic"] = tams.get("deterministic", "seed" in tams)
    return params


def make_float(node: Any, path: list[str]) -> None:
    key = int(path[0]) if type(node) is list and path[0].isdigit() else path[0]
    try:
        if len(path) > 1:
            make_float(node[key], path[1:])
        elif type(node[key]) is int:
            node[key] = float(node[key])
    except (LookupError, TypeError):
        pass  # The key is absent, or an override has replaced it.

"""One stored trajectory."""

from __future__ import annotations

import math
from typing import Any, Callable, List, NamedTuple

from tams_host.decoding import decode, plain


class Snapshot(NamedTuple):
    step: int
    time: float
    score: float
    #: The noise that led here. None at step 0.
    noise: Any
    #: As the model returned it. None where `sparse_freq` left it out.
    state: Any
    observables: dict[str, float] | None


class Trajectory:
    """Its snapshots are read each time that they are asked for."""

    def __init__(self, ask: Callable[..., List[Any]], entry: dict[str, Any]) -> None:
        self._ask, self._entry = ask, entry
        known = plain(entry)
        #: Such as "traj000003_0002". Each replica has the same names.
        self.id: str = known["id"]
        self.replica: int = known["replica"]
        #: Trajectories of one lineage descend from the same initial one, and are not independent.
        self.lineage = f"{self.replica}/{known['root']}"
        #: False once it is discarded.
        self.active: bool = known["active"]
        #: "converged", "terminated", "horizon" or "unfinished".
        self.status: str = known["status"]
        self.converged = self.status == "converged"
        self.log_weight = float(known["logWeight"])
        #: Its weight in the whole run.
        self.weight = math.exp(self.log_weight)

    def snapshots(self) -> list[Snapshot]:
        rows = self._ask("snapshots", decode, entry=self._entry, whole=True)
        return [Snapshot(step, *row) for step, row in enumerate(rows)]

    def scores(self) -> list[tuple[float, float]]:
        """The time and the score of each snapshot, which are quicker to read than its state."""
        return self._ask("snapshots", lambda row: tuple(decode(row)), entry=self._entry, whole=False)

    def __repr__(self) -> str:
        return f"Trajectory({self.id}, replica={self.replica}, status={self.status!r}, weight={self.weight:.4g})"

"""A run's database."""

from __future__ import annotations

import os
import tempfile
import warnings
from typing import TYPE_CHECKING, Any, Callable, Iterable, Sequence, Union

from tams_host.decoding import decode, plain

from . import _quantities
from ._quantities import QUANTILES, Quantity
from ._reader import READER
from .errors import InputError, TamsWarning
from .result import Record, Result, records_in, result_from
from .trajectory import Trajectory

if TYPE_CHECKING:
    import pandas
    import xarray

PathLike = Union[str, "os.PathLike[str]"]
DEFAULT_TARGET = 0.95
LISTS = ("observables", "levels", "times", "compare", "names")
WORDING = ("title", "event", "labels", "units", "x_label", "y_label")
OPTIONS = ("replica", "archived", "align", "field", "width", "height", "print_width", "print_height", *LISTS, *WORDING)


class Figure:
    """A notebook shows it when it is the last value of a cell."""

    def __init__(self, title: str, caption: str, svg: str, draw: Callable[[str], object]) -> None:
        self.title, self.caption, self.svg, self._draw = title, caption, svg, draw

    def save(self, file: PathLike) -> None:
        """Writes it to an .svg, .png or .pdf file."""
        self._draw(absolute(file))

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"Figure({self.title!r})"


class Database:
    """Reads a database of tams or of pyTAMS, also one that is in use. Each call reads it as it then is.

    The `options` of tables and figures are the flags of `tams export` and `tams plot`, such as `replica`,
    `observables`, `title` or `print_width`. `compare` lists the paths of other databases to draw with this one.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = absolute(path)
        [description] = READER.ask("describe", path=self.path)
        #: When the run first started, in ISO 8601.
        self.created: str = description["created"]
        self.written_by: str = description["written_by"]
        #: The input that it last ran with.
        self.input: dict[str, Any] = description["input"]

    def result(self) -> Result:
        return result_from(self._ask("describe")[0]["result"])

    def tables(self) -> list[str]:
        return list(self._ask("contents")[0]["tables"])

    def figures(self) -> list[str]:
        return list(self._ask("contents")[0]["figures"])

    def table(self, name: str, **options: Any) -> pandas.DataFrame:
        """A table of `tams export`, with the same bits."""
        import numpy
        import pandas

        columns, *chunks, losses = self._ask("table", decode, name=name, options=checked(options))
        for loss in losses:
            warnings.warn(loss, TamsWarning, stacklevel=2)
        cells = {}
        for column, pieces in zip(columns, zip(*chunks)):
            kind = column["type"]
            is_number = kind in ("number", "integer")
            series = pandas.Series(numpy.concatenate([p if is_number else numpy.array(p, object) for p in pieces]))
            # pandas has types of its own for integers and booleans with gaps.
            dtypes = {"integer": ("int64", "Int64"), "boolean": ("bool", "boolean")}.get(kind)
            cells[column["name"]] = series.astype(dtypes[series.hasnans]) if dtypes else series
        return pandas.DataFrame(cells)

    def paths(self, *, replica: int | None = None, archived: bool = False) -> xarray.Dataset:
        """The scores, states, noises, observables and weights, by trajectory and time, in memory.

        Floats are NaN where a trajectory has ended or no state was kept. Other types keep their dtype,
        so select with `has_state`. For more than fits in memory, use `export("paths", "paths.nc")`.
        """
        from ._dataset import read_dataset

        with tempfile.TemporaryDirectory() as folder:
            file = os.path.join(folder, "paths.nc")
            [contents] = self._ask("netcdf", file=file, options=checked({"replica": replica, "archived": archived}))
            return read_dataset(file, contents)

    def trajectories(self, *, replica: int | None = None, archived: bool = False) -> list[Trajectory]:
        """The trajectories of `paths`, in the same order, to read one at a time."""
        options = checked({"replica": replica, "archived": archived})
        return [Trajectory(self._ask, entry) for entry in self._ask("entries", lambda entry: entry, options=options)]

    def compute(self, quantity: Quantity, *, replica: int | None = None, archived: bool = False) -> xarray.DataArray:
        """`quantity(state)` for every stored state, by trajectory and time as in `paths`."""
        return _quantities.compute(self.trajectories(replica=replica, archived=archived), quantity)

    def statistics(
        self,
        quantity: Quantity,
        *,
        level: float | None = None,
        time: float | None = None,
        converged: bool | None = None,
        quantiles: Sequence[float] = QUANTILES,
        replica: int | None = None,
    ) -> Record:
        """The weighted `mean`, `sd` and `quantiles` of `quantity(state)`, at one moment of each trajectory.

        That is the moment of the event, or else when the score first reaches `level`, or else `time`.
        With `converged=True`, only trajectories that reach the event count, and with False all that have
        that moment. `probability` is the weight of those that count, and `count` their number.
        `lineages` says how many independent trajectories they are worth.
        """
        if level is not None and time is not None:
            raise InputError("give level or time, not both.")
        only_converged = level is None and time is None if converged is None else converged
        sample = self._sample(replica, only_converged)
        if level is not None:
            self._check_level(level, sample)
        return _quantities.statistics(self._ask, sample, quantity, level, time, quantiles)

    def transition_path(
        self,
        quantity: Quantity,
        *,
        align: str = "end",
        quantiles: Sequence[float] = QUANTILES,
        replica: int | None = None,
    ) -> pandas.DataFrame:
        """As the table "path", for `quantity(state)`: its weighted statistics on the way to the event."""
        options = checked({"align": align})
        return _quantities.transition_path(self._ask, self._sample(replica, True), quantity, options, quantiles)

    def diagnostics(self, label: str | None = None, *, replica: int | None = None) -> list[Record]:
        """The records of level crossings, each with its `weight`, and its `value` as the model returned it."""
        request: dict[str, Any] = {} if label is None else {"name": label}
        return self._ask("diagnostics", _crossing, options=checked({"replica": replica}), **request)

    def figure(self, name: str, **options: Any) -> Figure:
        """A figure of `tams plot`."""
        request: dict[str, Any] = {"name": name, "options": checked(options)}
        [drawn] = self._ask("figure", **request)
        return Figure(**drawn, draw=lambda file: self._ask("plot", file=file, **request))

    def export(self, table: str, file: PathLike, **options: Any) -> None:
        """Writes a table to a .csv, .jsonl or .parquet file, or "paths" to a .nc file."""
        self._ask("export", name=table, file=absolute(file), options=checked(options))

    def report(self, file: PathLike, **options: Any) -> None:
        """Writes the HTML page of `tams report`."""
        self._ask("report", file=absolute(file), options=checked(options))

    def close(self) -> None:
        """Ends the process that reads databases. Any later call starts it again."""
        READER.close()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"tamspy.open({self.path!r})"

    def _ask(self, op: str, convert: Callable[[Any], Any] = plain, **request: Any) -> list[Any]:
        return READER.ask(op, convert, **{"path": self.path, "created": self.created, "options": {}, **request})

    def _check_level(self, level: float, sample: list[Trajectory]) -> None:
        """Paths say nothing about first crossings before they begin or after they end."""
        surface = (self.result().get("flux") or {}).get("surface")
        if surface is not None and level < surface:
            raise InputError(f"the paths of a rate begin at the score {surface:g}. Choose a level from there up.")
        target = self.input.get("trajectory", {}).get("targetscore", DEFAULT_TARGET)
        if level > target and _quantities.all_end_at(target, sample):
            raise InputError(
                f"trajectories end when their score reaches targetscore = {target:g}, so the run cannot tell "
                f"which would have gone on to {level:g}. Choose a lower level, or run with a higher targetscore."
            )

    def _sample(self, replica: int | None, only_converged: bool) -> list[Trajectory]:
        """Trajectories whose weights make them a fair sample."""
        result = self.result()
        if result.status != "finished":
            raise InputError("this run has not finished, so its trajectories are no fair sample yet. Resume it first.")
        if result.method == "search":
            raise InputError("a search finds one possible path, which has no weight. Use compute() on it.")
        archived = not only_converged and bool(result.get("discarded"))
        if archived and self.input.get("database", {}).get("archive_discarded") is False:
            raise InputError(
                "this needs the discarded trajectories, which archive_discarded = false has deleted. "
                "Pass converged=True for those that reach the event."
            )
        found = self.trajectories(replica=replica, archived=archived)
        return [one for one in found if one.log_weight > float("-inf") and (one.converged or not only_converged)]


def open(path: PathLike) -> Database:
    """Opens a run's .tdb folder for reading."""
    return Database(path)


def absolute(path: PathLike) -> str:
    """The process that reads databases does not follow a change of our working directory."""
    return os.path.abspath(os.path.expanduser(path))


def checked(options: dict[str, Any]) -> dict[str, Any]:
    given = {key: getattr(value, "tolist", lambda: value)() for key, value in options.items() if value is not None}
    for key, value in given.items():
        if key not in OPTIONS:
            raise InputError(f"there is no option {key!r}. The options are: {', '.join(OPTIONS)}.")
        if key in LISTS:
            given[key] = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if given.get("align", "end") not in ("start", "end"):
        raise InputError('align must be "start" or "end".')
    if "compare" in given:
        given["compare"] = [absolute(path) for path in given["compare"]]
    wording = {_camel_case(key): given.pop(key) for key in WORDING if key in given}
    return {**{_camel_case(key): value for key, value in given.items()}, **({"wording": wording} if wording else {})}


def _camel_case(key: str) -> str:
    first, *rest = key.split("_")
    return first + "".join(word.title() for word in rest)


def _crossing(json: dict[str, Any]) -> Record:
    return Record(records_in(plain({**json, "value": None})), value=decode(json["value"]))

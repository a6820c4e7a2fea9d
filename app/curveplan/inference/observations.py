"""What a fit is given: the readings, the runs' histories, and what was asked for."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from curveplan.model.arrays import Flags, Integers
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.packing import Array
from curveplan.model.spec import Spec, Strict, Text
from curveplan.model.wording import counted

Kind = Literal["amount", "count", "proportion", "time"]


class Options(Strict):
    """How to fit. `clock` names the factor that sets the pace of development.

    With `shared_chambers`, runs that had the same settings were trays in one chamber, and count as its vials.
    """

    model: Literal["past", "development", "auto"] = "auto"
    response_kind: Kind = "amount"
    scale: Literal["linear", "log"] = "linear"
    clock: Text | None = None
    shared_chambers: Annotated[bool, Field(exclude_if=lambda is_shared: not is_shared)] = False


@dataclass(frozen=True)
class Labels:
    """A column of labels: entry i is `names[codes[i]]`."""

    names: list[str]
    codes: Array


class Fate(IntEnum):
    """Why an individual was not seen to reach a stage. The first two still might have, and the others never will."""

    WAITING = 0
    LOST = 1
    DIED = 2
    NEVER = 3


@dataclass(frozen=True)
class Observations:
    """The table of one response: runs hold vials, which hold individuals, which have readings or an event.

    Every array has an entry for each reading, or for each individual's event. Runs count from 0, and times are in the
    spec's unit. `vial` labels count within a run, and `individual` labels within a vial. Without `vial`, each
    combination of `groups` in a run is one vial. A group such as sex may differ between the individuals of a vial.

    A proportion's `values` are successes out of `totals`. An event came at its entry of `values`, or, with `since`,
    after that and by then. Where `unfinished`, it had not come when the individual was last seen, at `values`, and
    `fate` says why: by default it was still waiting.

    `left_out` counts the rows of the file that are not here, by a reason such as "a blank time".
    """

    run: Array
    times: Array
    values: Array
    totals: Array | None = None
    unfinished: Array | None = None
    name: str = ""
    unit: str = ""
    vial: Labels | None = None
    individual: Labels | None = None
    groups: dict[str, Labels] = field(default_factory=dict)
    since: Array | None = None
    fate: Array | None = None
    left_out: dict[str, int] = field(default_factory=dict)

    @property
    def could_finish(self) -> Flags:
        """All but those that died first, or will never get there. Only these have a time to the event."""
        if self.unfinished is None or self.fate is None:
            return np.ones(len(self.run), dtype=bool)
        return np.asarray(~self.unfinished | (self.fate < Fate.DIED))

    def picked(self, entries: Flags | Integers) -> "Observations":
        """These entries alone."""

        def of(column: Any) -> Any:
            if isinstance(column, Labels):
                return replace(column, codes=column.codes[entries])
            return column[entries] if isinstance(column, np.ndarray) else column

        columns: dict[str, Any] = {name: of(column) for name, column in vars(self).items()}
        columns["groups"] = {name: of(column) for name, column in self.groups.items()}
        return Observations(**columns)


@dataclass(frozen=True)
class Experiment:
    """`histories` has every run of the spec, measured or not."""

    spec: Spec
    histories: Histories
    observations: Observations
    options: Options

    @property
    def clock_factor(self) -> str | None:
        """The one named, or else the first that changes during a run, or else the first that differs between runs."""
        set_by_lab = [factor.name for factor in self.spec.factors if not factor.levels and not factor.daily]
        settings = {name: self.histories.summed(self.spec, name) for name in set_by_lab}
        numeric = [name for name in set_by_lab if np.ptp(settings[name]) > 0]
        changing = [name for name in numeric if np.ptp(settings[name], axis=1).any()]
        known = self.spec.organism.factor if self.spec.organism else None
        return self.options.clock or known or next(iter(changing + numeric), None)

    def check(self) -> None:
        """Raise InputError if this cannot be fitted, by what can be seen without fitting."""
        options, seen, kind = self.options, self.observations, self.options.response_kind
        numeric = [factor.name for factor in self.spec.factors if not factor.levels and not factor.daily]
        if options.clock and options.clock not in numeric:
            listed = f"Choose from: {', '.join(numeric)}." if numeric else "Leave it out."
            raise InputError(
                f"The clock must be a factor that has numbers, and “{options.clock}” is not. {listed}", "clock"
            )
        if (runs := len(np.unique(seen.run))) < 3:
            raise InputError(
                f"There are measurements for only {counted(runs, 'run')}. Runs are the replicates, so chance cannot "
                "be told from an effect with fewer than 3. Add runs.",
                "file",
            )
        if options.scale == "log" and kind != "amount":
            raise InputError(f"The log scale is for amounts. A {kind} has a scale of its own: leave it out.", "scale")
        is_nil = seen.values <= 0 if seen.unfinished is None else np.where(seen.unfinished, 0, seen.values <= 0)
        if (options.scale == "log" or kind == "time") and is_nil.any():
            first = int(np.argmax(is_nil))
            need, remedy = (
                ("A time to an event", "Correct it") if kind == "time" else ("The log scale", "Use the linear scale")
            )
            raise InputError(
                f"{need} needs values above 0, and run {seen.run[first] + 1} has {seen.values[first]:g}. "
                f"{remedy}, or remove such readings.",
                "file" if kind == "time" else "scale",
            )
        if kind == "proportion" and (seen.totals is None or (seen.totals < np.maximum(seen.values, 1e-9)).any()):
            raise InputError("A proportion needs each row's successes and a total that is no smaller. Add it.", "file")
        if kind in ("count", "proportion") and (seen.values < 0).any():
            raise InputError(f"A {kind} cannot be negative. Correct it, or fit the response as an amount.", "file")
        if kind == "time" and seen.unfinished is not None and len(np.unique(seen.run[~seen.unfinished])) < 3:
            raise InputError(
                "The event happened in fewer than 3 runs, which is too few. Add runs, or longer ones.", "file"
            )
        if (
            np.ptp(seen.values / seen.totals if seen.totals is not None else seen.values)
            <= 1e-12 * abs(seen.values).max()
        ):
            raise InputError("Every reading is the same, so there is nothing to explain. Check the column.", "file")
        if kind != "time" and seen.times.max() <= 0:
            raise InputError("No reading was taken after the start, so nothing could act. Check the times.", "file")

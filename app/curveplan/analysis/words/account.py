"""How many readings and individuals a fit used, what became of them, and which rows it never saw."""

from dataclasses import dataclass

import numpy as np

from curveplan.inference.observations import Experiment, Fate, Labels, Observations
from curveplan.model.arrays import Integers
from curveplan.model.wording import counted, listed

_FATES = {
    Fate.WAITING: "had not when last seen",
    Fate.LOST: "were lost",
    Fate.DIED: "died first",
    Fate.NEVER: "never would",
}


@dataclass(frozen=True)
class Account:
    """`rows` are readings, or individuals for a time to an event. `vials` and `followed` individuals are 0 unless the
    file named them. `unfinished` counts those not seen to have the event, by the lower-case name of their `Fate`, and
    `between_checks` those whose time is an interval. `left_out` is None where the release kept no such count.
    `programmes` counts the runs that differ in their settings."""

    runs: int
    rows: int
    vials: int
    followed: int
    unfinished: dict[str, int]
    between_checks: int
    left_out: dict[str, int] | None
    programmes: int | None = None

    @property
    def reached(self) -> int:
        return self.rows - sum(self.unfinished.values())


def units_of(seen: Observations, *labels: Labels | None) -> Integers:
    """Numbers the entries from 0 by their run and these labels together."""
    keys = np.column_stack([seen.run, *(own.codes for own in labels if own)])
    return np.asarray(np.unique(keys, axis=0, return_inverse=True)[1]).ravel()


def account_of(experiment: Experiment) -> Account:
    seen = experiment.observations
    is_open = np.zeros(len(seen.run), dtype=bool) if seen.unfinished is None else seen.unfinished.astype(bool)
    fates = np.bincount(np.zeros(is_open.sum(), int) if seen.fate is None else seen.fate[is_open], minlength=len(Fate))
    vial = [seen.vial] if seen.vial else list(seen.groups.values())
    individuals = int(units_of(seen, *vial, seen.individual).max()) + 1
    settings = np.hstack(list(experiment.histories.settings.values()))
    return Account(
        runs=len(np.unique(seen.run)),
        rows=len(seen.run),
        vials=int(units_of(seen, *vial).max()) + 1 if seen.vial else 0,
        followed=individuals if seen.individual and individuals < len(seen.run) else 0,
        unfinished={fate.name.lower(): int(fates[fate]) for fate in Fate if fates[fate]},
        between_checks=0 if seen.since is None else int((seen.since < seen.values)[~is_open].sum()),
        left_out={reason: count for reason, count in seen.left_out.items() if count},
        programmes=len(np.unique(settings[np.unique(seen.run)].round(9), axis=0)),
    )


def used_text(account: Account, *, is_event: bool) -> str:
    """Such as "960 readings of 96 individuals in 24 vials in 12 runs"."""
    if account.rows == account.runs:
        return f"one result in each of {counted(account.runs, 'run')}"
    parts = [counted(account.rows, "individual" if is_event else "reading")]
    parts += [f"of {counted(account.followed, 'individual')}"] * bool(account.followed and not is_event)
    parts += [f"in {counted(account.vials, 'vial')}"] * (account.vials > account.runs)
    return " ".join([*parts, f"in {counted(account.runs, 'run')}"])


def fates_text(account: Account) -> str:
    """Empty if every individual had the event."""
    others = [f"{count:,} {_FATES[Fate[name.upper()]]}" for name, count in account.unfinished.items()]
    return f"Of these, {listed([f'{account.reached:,} had the event', *others])}." if others else ""


def left_out_text(account: Account) -> str:
    """Empty if nothing is known to have been left out."""
    rows = [f"{counted(count, 'row')} with {reason}" for reason, count in (account.left_out or {}).items()]
    return f"Left out of the analysis: {listed(rows)}." if rows else ""

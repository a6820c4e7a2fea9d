"""The schedule as a dated list of things to do."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Literal

from curveplan.formats.schedule.clocks import clock_text
from curveplan.formats.schedule.schedule import Place, Round, Schedule
from curveplan.model import daily
from curveplan.model.blocks import placement
from curveplan.model.errors import InputError
from curveplan.model.vials import by_place, vials_of, vials_per_run
from curveplan.model.wording import describe_setting, listed

Kind = Literal["prepare", "load", "start", "move", "measure", "finish", "shock"]
MOST_TASKS = 3_000
# With more vials in a run than this, a list of them is no help beside their labels.
_VIALS_LISTED = 60
# A task is still the one to do for this long after it is due, or until halfway to the next.
GRACE = timedelta(hours=3)


@dataclass(frozen=True)
class Action:
    """One instruction. `runs` count from 1. `remark` says how a move really went, if not to plan."""

    kind: Kind
    runs: list[int]
    text: str
    source: Place | None = None
    target: Place | None = None
    remark: str = ""


@dataclass(frozen=True)
class Task:
    """All that is to be done at one visit, at `time` into its round."""

    due: datetime
    round: int
    time: float
    actions: list[Action]

    @property
    def text(self) -> str:
        return " ".join(action.text for action in self.actions)

    @property
    def needs_someone(self) -> bool:
        return any(action.kind != "shock" for action in self.actions)

    @property
    def has_moves(self) -> bool:
        return any(action.kind == "move" for action in self.actions)


def tasks_of(schedule: Schedule, run: int | None = None) -> list[Task]:
    """In order, for every run or for one, counted from 0."""
    tasks: list[Task] = []
    for whole in schedule.rounds:
        if run is not None and run not in whole.runs:
            continue
        own = whole if run is None else whole._replace(runs=[run])
        timed = [(schedule.due(own, time), time, action) for time, action in _actions(schedule, own)]
        for due, group in groupby(sorted(timed, key=lambda entry: entry[0]), lambda entry: entry[0]):
            entries = list(group)
            tasks.append(Task(due, own.number, entries[0][1], [action for _, _, action in entries]))
        if len(tasks) > MOST_TASKS:
            raise InputError(f"That is more than {MOST_TASKS:,} visits. Edit a copy to measure less often.")
    return tasks


def next_task(tasks: list[Task], now: datetime) -> int:
    """The position of the task to show first, or the number of tasks if all are over."""
    for position, task in enumerate(tasks):
        gap = tasks[position + 1].due - task.due if position + 1 < len(tasks) else 2 * GRACE
        if now <= task.due + min(GRACE, gap / 2):
            return position
    return len(tasks)


def _named(schedule: Schedule, runs: list[int]) -> str:
    """Such as "trays 2 and 5", for runs counted from 0."""
    return f"{'tray' if schedule.moved else 'run'}{'s' * (len(runs) > 1)} {listed(n + 1 for n in runs)}"


def _actions(schedule: Schedule, own: Round) -> Iterator[tuple[float, Action]]:
    """Those at one time come in the order in which to do them."""
    spec, numbers = schedule.design.spec, [n + 1 for n in own.runs]
    yield from ((0.0, action) for action in _setting_up(schedule, own))
    yield from _moves(schedule, own)
    yield from _shocks(schedule, own)
    if spec.sampling:
        which = f"each {'tray' if schedule.moved else 'run'}" if len(own.runs) > 1 else _named(schedule, own.runs)
        count, vials = spec.sampling.animals, vials_per_run(spec)
        which = f"each of the {vials:,} vials of {which}" if vials > 1 else which
        text = f"Measure {count} {schedule.diary.timetable.individuals} from {which}."
        for time in (min(time, spec.duration) for time in spec.sampling.times):
            real = schedule.written_time(own.runs[0], time)
            remark = "" if real == time else f"Write the time as {real:g} {spec.time_unit}"
            yield time, Action("measure", numbers, text if count > 1 else f"Measure {which}.", remark=remark)
    ending = f"Round {own.number} ends" if len(schedule.rounds) > 1 else "The experiment ends"
    todo = "take the trays out" if schedule.moved else "empty the chambers"
    yield spec.duration, Action("finish", numbers, f"{ending}: {todo}, and save any loggers' files.")


def _setting_up(schedule: Schedule, own: Round) -> Iterator[Action]:
    design, spec = schedule.design, schedule.design.spec
    numbers, chambers = [n + 1 for n in own.runs], placement(spec)["chamber"]
    if needed := spec.sampling and spec.sampling.animals > 1 and spec.sampling.animals * len(spec.sampling.times):
        holder = "vial" if vials_per_run(spec) > 1 else "tray" if schedule.moved else "run"
        what = f"{needed:,} {schedule.diary.timetable.individuals} for each {holder}"
        yield Action("prepare", numbers, f"Have at least {what}, if measured ones are not put back.")
    yield from _vials(schedule, own)
    for factor in (factor for factor in daily.set_factors(spec) if factor.is_constant):
        alike: dict[float, list[int]] = defaultdict(list)
        for n in own.runs:
            alike[float(design.runs[n][factor.name].coefficients[0])].append(n)
        for value, runs in sorted(alike.items()):
            text = f"Set up {_named(schedule, runs)} with {factor.name}: {describe_setting(factor, value)}."
            yield Action("prepare", [n + 1 for n in runs], text)
    yield from (Action("prepare", numbers, text) for text in _daily_hours(schedule, own))
    programmed = [factor for factor in daily.changing_factors(spec) if factor not in schedule.moved]
    for n in own.runs if programmed else []:
        firsts = listed(describe_setting(f, _to_set(design.drawn(n, f.name).coefficients[0])) for f in programmed)
        if schedule.moved:
            text = f"Load the programme of {listed(f.name for f in programmed)} for tray {n + 1}, from {firsts}."
        else:
            text = f"Load the programme of run {n + 1} into chamber {chambers[n] + 1}, and bring it to {firsts}."
        yield Action("load", [n + 1], text)
    if schedule.moved:
        for place, group in groupby(sorted(own.runs, key=schedule.first_place), schedule.first_place):
            runs = list(group)
            text = f"Put {_named(schedule, runs)} in {schedule.name_of(place)}."
            yield Action("start", [n + 1 for n in runs], text, target=place)
    else:
        which = f"round {own.number}: " if len(schedule.rounds) > 1 else ""
        yield Action("start", numbers, f"Start {which}{_named(schedule, own.runs)}.")


def _to_set(value: float) -> float:
    """As a programme's page shows it. A cycle can start at a value with more digits than any incubator takes."""
    return float(f"{value:.4g}" if abs(value) < 1e4 else round(value))


def _daily_hours(schedule: Schedule, own: Round) -> Iterator[str]:
    """Each programmed pattern on the lab's clock, as it is when the round starts."""
    spec, moved = schedule.design.spec, [factor.name for factor in schedule.moved]
    for factor in spec.factors:
        if (pattern := factor.daily) is None or pattern.on in moved:
            continue
        hours = pattern.at, pattern.at + (pattern.hours or 0)
        since, until = (clock_text(own.start + timedelta(hours=hour), schedule.zone) for hour in hours)
        base = spec.factor(pattern.on)
        if pattern.hours is None:
            yield f"The daily cycle of {base.name} will peak at {since}."
        elif daily.is_shared(spec, base.name) and len(spec.patterns_on(base.name)) == 1:
            on, off = (describe_setting(base, base.low + height) for height in (factor.low, 0))
            yield f"Set {base.name} in every incubator to {on} from {since} to {until}, and else to {off}."
        else:
            yield f"{factor.name} will come from {since} to {until}."


def _shocks(schedule: Schedule, own: Round) -> Iterator[tuple[float, Action]]:
    """Programmed pulses that come on some days only. Nobody need be in, but nobody should open the door."""
    design, spec, moved = schedule.design, schedule.design.spec, [factor.name for factor in schedule.moved]
    for factor in spec.varied:
        if (pattern := factor.daily) is None or pattern.on in moved or factor.is_constant:
            continue
        windows, alike = daily.pulses(spec, pattern), defaultdict(list)
        for n in own.runs:
            levels = daily.summed_at(spec, design.runs[n], pattern.on, windows.mean(axis=1)).round(6)
            for k in design.runs[n][factor.name](windows.mean(axis=1)).nonzero()[0]:
                alike[*windows[k].tolist(), levels[k]].append(n)
        for (since, until, level), runs in sorted(alike.items()):
            where = f"{describe_setting(spec.factor(pattern.on), level)} in {_named(schedule, runs)}"
            ends = clock_text(schedule.instant(own.start, until), schedule.zone)
            yield since, Action("shock", [n + 1 for n in runs], f"{factor.name}: {where} until {ends}, by programme.")


def _vials(schedule: Schedule, own: Round) -> Iterator[Action]:
    spec, numbers = schedule.design.spec, [n + 1 for n in own.runs]
    if (count := vials_per_run(spec)) == 1:
        return
    if count > _VIALS_LISTED:
        yield Action("prepare", numbers, f"Fill and set out the {count:,} vials of each run as their labels say.")
        return
    for contents, alike in groupby(vials_of(spec, own.runs[0]) if spec.groups else [], lambda vial: vial.contents):
        named = [vial.number for vial in alike]
        which = f"vial{'s' * (len(named) > 1)} {listed(named)} of each {'tray' if schedule.moved else 'run'}"
        yield Action("prepare", numbers, f"Set up {which} with {contents}.")
    for n in own.runs:
        order = ", ".join(str(vial.number) for vial in by_place(spec, n))
        yield Action("prepare", [n + 1], f"Set out the vials of {_named(schedule, [n])} in the order {order}.")


def _moves(schedule: Schedule, own: Round) -> Iterator[tuple[float, Action]]:
    alike: dict[tuple[float, Place, Place, str], list[int]] = defaultdict(list)
    for n in own.runs:
        for move in schedule.moves.get(n, []):
            remark = "" if move.made == move.due else f"Made on {schedule.when(move.made)}" if move.made else "Missed"
            alike[move.time, move.source, move.target, remark].append(n)
    for (time, source, target, remark), runs in sorted(alike.items()):
        trays, there = _named(schedule, runs), schedule.name_of(target)
        text = f"Move {trays} from {schedule.name_of(source)} to {there}."
        if source == target:
            text = f"Leave {trays} in {there}, since the move before was missed."
        yield time, Action("move", [n + 1 for n in runs], text, source, target, remark)

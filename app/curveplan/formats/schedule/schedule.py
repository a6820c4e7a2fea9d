"""Rounds with their dates, and where each tray is when."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from curveplan.formats.schedule import clocks
from curveplan.formats.schedule.timetable import Diary, MoveNote, Slip
from curveplan.formats.schedule.visits import Visits, read_visits
from curveplan.formats.setpoints import time_zone
from curveplan.model import daily
from curveplan.model.blocks import placement
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Factor
from curveplan.model.wording import describe_setting

# An incubator, as its setting of each factor that is changed by moving trays.
Place = tuple[float, ...]
MOST_MOVES = 10_000
MOST_INCUBATORS = 100


class Round(NamedTuple):
    """`number` counts from 1, and `runs` from 0."""

    number: int
    runs: list[int]
    start: datetime
    end: datetime


class Move(NamedTuple):
    """A tray's move, planned for `time` and so `due`. `made` is when it really took place, or None if it was missed.

    `source` is where the tray really was, which differs from the plan after a missed move.
    """

    time: float
    due: datetime
    made: datetime | None
    source: Place
    target: Place


class Stay(NamedTuple):
    place: Place
    since: datetime
    until: datetime


@dataclass(frozen=True)
class Schedule:
    """A design with its diary. Each property raises InputError if the two do not fit together."""

    design: Design
    diary: Diary

    @cached_property
    def zone(self) -> ZoneInfo:
        return time_zone(self.diary.timetable.timezone)

    @cached_property
    def visits(self) -> Visits | None:
        text = self.diary.timetable.visits
        return read_visits(text) if text.strip() else None

    @cached_property
    def runs(self) -> list[int]:
        """Those still to do. A design that was given whole has only kept runs, and is there to be run."""
        spec = self.design.spec
        return spec.new_runs if spec.new_runs and not self.diary.timetable.with_kept else list(range(spec.runs))

    @cached_property
    def moved(self) -> list[Factor]:
        """The factors that are changed by moving trays, with any daily patterns added."""
        design, way = self.design, self.diary.timetable.way
        changing = daily.changing_factors(design.spec)
        stepped = [f for f in changing if all(design.drawn(n, f.name).degree == 0 for n in self.runs)]
        by_trays = [f.name for f in design.spec.factors if f.values and not f.is_constant]
        if way == "trays" and not stepped:
            raise InputError(
                "Moving trays makes steps, and these curves are not steps. Edit a copy, and choose trays there.", "way"
            )
        return [] if way == "programmed" else [f for f in stepped if f.name in by_trays] or (stepped if way else [])

    @cached_property
    def rounds(self) -> list[Round]:
        spec, timetable = self.design.spec, self.diary.timetable
        labels, length = placement(spec)["round"], clocks.span_of(spec.duration, spec.time_unit)
        rounds: list[Round] = []
        for number, runs in groupby(self.runs, lambda n: int(labels[n]) + 1):
            if not rounds:
                start = clocks.instant_of(timetable.start, self.zone, "start")
            elif number in timetable.round_starts:
                start = clocks.instant_of(timetable.round_starts[number], self.zone, "round_starts", number)
                if start < rounds[-1].end:
                    raise InputError(
                        f"Round {number} cannot start before round {rounds[-1].number} ends, on "
                        f"{self.when(rounds[-1].end)}. Choose a later time.",
                        "round_starts",
                        number,
                    )
            else:
                start = self._next_start(rounds[0].start, rounds[-1].end + timedelta(hours=timetable.pause_hours))
            rounds.append(Round(number, list(runs), start, start + length))
            if start + length - rounds[0].start > clocks.LONGEST:
                raise InputError("These rounds would take more than ten years. Check the pause and the starts.")
        if unknown := set(timetable.round_starts) - {each.number for each in rounds[1:]}:
            raise InputError(f"There is no later round {min(unknown)} to start. Leave it out.", "round_starts")
        return rounds

    def _next_start(self, first: datetime, earliest: datetime) -> datetime:
        """Trays repeat the first round's weekday and hour, since their moves were planned around that week.

        Daily patterns repeat its hour, so that they come at the same time of day.
        """
        local = first.astimezone(self.zone)
        if self.moved and self.visits and len(set(self.visits.by_day)) > 1:
            starts = Visits(tuple((local.time(),) * (day == local.weekday()) for day in range(7)))
        elif self.visits and any(factor.daily for factor in self.design.spec.factors):
            starts = Visits(tuple((local.time(),) * bool(day) for day in self.visits.by_day))
        else:
            starts = self.visits if self.visits and not self.moved else Visits(((local.time(),),) * 7)
        return next(starts.since(earliest, self.zone))

    @cached_property
    def round_of(self) -> dict[int, Round]:
        return {n: each for each in self.rounds for n in each.runs}

    def instant(self, start: datetime, time: float) -> datetime:
        return start + clocks.span_of(time, self.design.spec.time_unit)

    def written_time(self, run: int, time: float) -> float:
        """How long a run, counted from 0, has really lasted when the task planned for `time` is due."""
        own = self.round_of[run]
        if (due := self.due(own, time)) == self.instant(own.start, time):
            return time
        return float(f"{clocks.time_of(due - own.start, self.design.spec.time_unit):g}")

    def due(self, own: Round, time: float) -> datetime:
        """When a task with trays is to be done. When the clocks change, visits and shocks keep their hour."""
        real, first = self.instant(own.start, time), self.rounds[0].start
        if (onset := self._onsets.get(round(time, 9))) is not None and own.start < real < own.end:
            span = self.instant(own.start, onset) - own.start
            due = clocks.later_on_the_clock(own.start, span, self.zone) + (real - own.start - span)
            return due if own.start < due < own.end else real
        if not (self.moved and self.visits and own.start < real < own.end):
            return real
        as_first = clocks.wall_clock(self.instant(first, time), self.zone) - clocks.wall_clock(first, self.zone)
        for span in (as_first, real - own.start):
            due = clocks.later_on_the_clock(own.start, span, self.zone)
            if own.start < due < own.end and next(self.visits.since(due, self.zone)) == due:
                return due
        return real

    @cached_property
    def _onsets(self) -> dict[float, float]:
        """When each shock that trays are carried to begins, by either of its ends. So it keeps its length."""
        spec = self.design.spec
        patterns = [each.daily for factor in self.moved for each in spec.patterns_on(factor.name) if each.daily]
        windows = [window for pattern in patterns for window in daily.pulses(spec, pattern).round(9).tolist()]
        return {edge: window[0] for window in windows for edge in window}

    @property
    def follows_plan(self) -> bool:
        """Whether every tray's history is its planned curve, as far as is known."""
        made = ((self.round_of[n].start, move) for n, moves in self.moves.items() for move in moves)
        return not self.diary.logs and all(move.made == self.instant(start, move.time) for start, move in made)

    def when(self, instant: datetime) -> str:
        return clocks.when_text(instant, self.zone)

    def name_of(self, place: Place) -> str:
        """Such as "15 °C". A factor with no unit gives its name."""
        return " / ".join(
            describe_setting(factor, value) if factor.unit else f"{factor.name} {describe_setting(factor, value)}"
            for factor, value in zip(self.moved, place, strict=True)
        )

    @cached_property
    def _routes(self) -> dict[int, list[tuple[float, Place]]]:
        """For each tray, its first place and each planned change of place, with their times."""
        routes = {}
        for n in self.runs if self.moved else []:
            curves = [self.design.summed(n, factor.name) for factor in self.moved]
            times = np.unique(np.concatenate([curve.times[:-1] for curve in curves]).round(9))
            places = np.column_stack([curve(times) for curve in curves])
            changes = np.flatnonzero(np.r_[True, np.diff(places, axis=0).any(axis=1)])
            routes[n] = [(float(times[k]), tuple(places[k].tolist())) for k in changes]
        if sum(len(route) - 1 for route in routes.values()) > MOST_MOVES:
            raise InputError(f"That is more than {MOST_MOVES:,} moves. Edit a copy to allow fewer for each tray.")
        if len({place for route in routes.values() for _, place in route}) > MOST_INCUBATORS:
            raise InputError(f"That needs more than {MOST_INCUBATORS} incubators. Edit a copy to name yours.", "way")
        return routes

    def first_place(self, n: int) -> Place:
        return self._routes[n][0][1]

    @cached_property
    def moves(self) -> dict[int, list[Move]]:
        """Each tray's planned moves. A tray whose move was missed stays where it is until its next one."""
        slips = {(slip.run - 1, slip.time): slip.at for slip in self.diary.slips}
        moves: dict[int, list[Move]] = {}
        for n, ((_, place), *route) in self._routes.items():
            own, moves[n] = self.round_of[n], []
            latest = own.start
            for time, target in route:
                due = self.due(own, time)
                made = slips.pop((n, time), due)
                if made is not None and not latest < made < own.end:
                    raise InputError(
                        f"Tray {n + 1} cannot be moved on {self.when(made)}: that must come after {self.when(latest)} "
                        f"and before the end, {self.when(own.end)}. Check the times noted for its moves. If one was "
                        "not made before the next, note it as missed.",
                        "at",
                    )
                moves[n].append(Move(time, due, made, place, target))
                place, latest = (target, made) if made else (place, latest)
        if slips:
            raise InputError("Late or missed moves are noted for trays that this would leave out. Take those back.")
        return moves

    def stays(self, n: int) -> list[Stay]:
        """Where a tray really was, from its run's start to its end."""
        own = self.round_of[n]
        made = [(move.target, move.made) for move in self.moves[n] if move.made and move.target != move.source]
        arrivals = [(self.first_place(n), own.start), *made]
        ends = [since for _, since in made] + [own.end]
        return [Stay(place, since, until) for (place, since), until in zip(arrivals, ends, strict=True)]

    @cached_property
    def most_trays(self) -> dict[Place, int]:
        """The most that each incubator holds at once. Trays that swap places do not count twice."""
        changes = sorted(
            change
            for n in self.moves
            for stay in self.stays(n)
            for change in ((stay.since, 1, stay.place), (stay.until, -1, stay.place))
        )
        held: Counter[Place] = Counter()
        most = {place: 0 for route in self._routes.values() for _, place in route}
        for _, step, place in changes:
            held[place] += step
            most[place] = max(most[place], held[place])
        return dict(sorted(most.items()))

    def noting(self, notes: list[MoveNote]) -> Diary:
        """The diary with these notes in place of any earlier ones on the same moves."""
        slips = {(slip.run, slip.time): slip for slip in self.diary.slips}
        near = 1e-6 * self.design.spec.duration
        for note in notes:
            if note.at and note.missed:
                raise InputError("A move is either missed or made at some time. Give only one of the two.", "at")
            at = note.at and clocks.instant_of(note.at, self.zone, "at")
            for run in note.runs:
                move = next((move for move in self.moves.get(run - 1, []) if abs(move.time - note.time) <= near), None)
                if move is None:
                    when = f"{note.time:g} {self.design.spec.time_unit}"
                    raise InputError(f"Tray {run} has no move planned at {when}. Check the schedule.", "runs")
                slips.pop((run, move.time), None)
                if note.missed or at not in (None, move.due):
                    slips[run, move.time] = Slip(run=run, time=move.time, at=at)
        return self.diary.replace(slips=[slips[key] for key in sorted(slips)])

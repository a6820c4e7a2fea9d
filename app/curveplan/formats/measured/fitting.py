"""From a table's readings to what a fit is given."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from curveplan.formats.measured.readings import Place, Reading
from curveplan.formats.reading.columns import Kind, Known
from curveplan.formats.reading.entries.groups import within_groups, without_blanks
from curveplan.formats.reading.entries.shares import share_reached
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.names import event_name
from curveplan.formats.reading.notation.headings import natural
from curveplan.formats.reading.questions import Inquiry
from curveplan.inference.cells import crossed
from curveplan.inference.observations import Fate, Labels, Observations
from curveplan.model import caps
from curveplan.model.arrays import Flags
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.model.wording import counted


class _Entries(Entries):
    """They come from no one file, so they are counted and not pointed to."""

    def rows(self, entries: Flags, most: int = 12) -> str:
        return counted(int(entries.sum()), "reading")


@dataclass
class Gathered:
    """What one analysis is of. `everyone` has each individual of a time to an event, even if its group is unknown.

    A stage's own length counts from the one that it comes `after`, which each run `entered` at some average time.
    """

    measure: str
    kind: Kind
    known: Known
    inquiry: Inquiry = field(default_factory=lambda: Inquiry({}, {}, False, [], []))
    everyone: Observations | None = None
    after: str = ""
    entered: dict[int, float] = field(default_factory=dict)
    seen: Observations = field(init=False)

    def note(self, text: str) -> None:
        self.inquiry.note(text)


def _labels(texts: Sequence[str], declared: Sequence[str] = ()) -> Labels:
    names = {text: k for k, text in enumerate(dict.fromkeys(["", *declared, *sorted({*texts}, key=natural)]))}
    return Labels([*names], np.array([names[text] for text in texts]))


def _entries(spec: Spec, readings: Sequence[Reading], name: str, unit: str) -> Entries:
    readings = sorted(readings, key=lambda own: (own.run, 0 if own.is_event else own.time))
    run, times = np.array([own.run - 1 for own in readings]), np.array([own.time for own in readings], dtype=float)
    declared = {group.name: group.levels for group in spec.groups}
    names = dict.fromkeys([*declared, *(name for own in readings for name in own.groups)])
    groups = {n: _labels([own.groups.get(n, "") for own in readings], declared.get(n, ())) for n in names}
    seen = Observations(run, times, np.array([own.value for own in readings], dtype=float), name=name, unit=unit)
    seen = replace(seen, groups=groups)
    vial = _labels([own.vial for own in readings])
    animal = _labels([own.individual * (own.individual[:1] != "#") for own in readings])
    apart = crossed(run, *(own.codes for own in groups.values()))
    if crossed(apart, vial.codes).max() > apart.max():
        seen = replace(seen, vial=within_groups(vial, seen))
    if animal.codes.any():
        seen = replace(seen, individual=within_groups(animal, seen))
    if readings[0].kind == "share":
        seen = replace(seen, totals=np.array([own.total for own in readings], dtype=float))
    if readings[0].is_event:
        is_open = np.array([own.fate != "reached" for own in readings])
        fate = np.array([0 if own.fate == "reached" else Fate[own.fate.upper()] for own in readings])
        since = np.array([own.time if own.since is None else own.since for own in readings], dtype=float)
        values = np.where(
            times > 0, times, np.where(is_open, 1e-6 * spec.duration, times[times > 0].min(initial=1) / 2)
        )
        since = np.where(is_open, values, np.minimum(since, values))
        seen = replace(seen, times=np.full(len(run), spec.duration), values=values, unfinished=is_open, fate=fate)
        seen = replace(seen, since=since if (since < values).any() else None)
    return _Entries(seen, [], 0 * run, np.arange(len(run)), not readings[0].is_event)


def _vial_of(reading: Reading) -> Place:
    return reading.slot[2:-1]


def so_far(tallies: Sequence[Reading]) -> Iterator[list[Reading]]:
    """Each vial's checks in order, with the number that had got there by each."""
    vials = defaultdict[Place, list[Reading]](list)
    for own in sorted(tallies, key=lambda own: own.time):
        checks = vials[*_vial_of(own), own.place[-1]]
        value = (own.value or 0) + ((checks[-1].value or 0) if checks and own.is_new else 0)
        checks.append(replace(own, value=value, is_new=False))
    yield from vials.values()


def _tallied(tallies: Sequence[Reading], every: Sequence[Reading], unfinished: Collection[int]) -> list[Reading]:
    """An event for each individual. The rest of a vial never got there, or had not yet if the run goes on.

    Where deaths are tallied too, the dead come out of the rest, and the others are alive and still on their way.
    """
    dead = [own for own in every if own.series == ("tally", "death") != tallies[0].series]
    deaths = defaultdict[Place, list[float]](list)
    for own in _tallied(dead, [], ()) if dead else []:
        deaths[_vial_of(own)] += [own.time] * (own.fate == "reached")
    found: list[Reading] = []
    for checks in so_far(tallies):
        count, since, first = 0, 0.0, replace(checks[0], kind="stage", individual="", value=None, total=None)
        total = round(max(own.total or 0 for own in checks))
        for own in checks:
            if (new := round(own.value or 0) - count) < 0 or 0 < total < count + new:
                how = f"falls from {count}" if new < 0 else f"passes its total of {total}"
                raise InputError(f"{own.where}: the tally of {own.measure} {how} at time {own.time:g}. Correct it.")
            found += [replace(first, time=own.time, since=since)] * new
            count, since = count + new, own.time
        died = deaths.pop(_vial_of(first), [])[: max(total - count, 0) if total else None]
        found += [replace(first, time=time, fate="died") for time in died]
        count += len(died)
        is_open = first.run in unfinished or bool(dead) or first.measure.casefold() == "death"
        found += [replace(first, time=since, fate="waiting" if is_open else "never")] * (total - count)
        if len(found) > caps.INDIVIDUALS:
            raise InputError(f"The tallies count more than {caps.INDIVIDUALS:,} individuals. Check their totals.")
    return found


def _everyone(own: list[Reading], every: Sequence[Reading], unfinished: Collection[int]) -> list[Reading]:
    """With those that have no entry for this stage: the dead, and the rest of each vial, which are still waiting."""
    last, vials = defaultdict[int, float](float), defaultdict[Place, list[Reading]](list)
    for each in every:
        last[each.run] = max(last[each.run], each.time * (not each.is_open))
    latest = max(last.values())
    # A blank in a file stands for the whole run, which is more than was seen of one that goes on.
    own = [
        replace(r, time=min(r.time, latest), fate="waiting") if r.is_open and r.run in unfinished else r for r in own
    ]
    found = {(*_vial_of(each), each.place[-1]): each for each in own}
    for each in (each for each in every if each.is_event):
        vials[_vial_of(each)].append(each)
        there = found.get(key := (*_vial_of(each), each.place[-1]))
        is_named = each.individual[:1] not in ("", "#") or there is None
        has_died = each.series != own[0].series and each.kind == "death" and each.fate == "reached"
        if has_died and is_named and (there is None or there.is_open):
            found[key] = replace(each, fate="died", since=None)
    counts = defaultdict[Place, int](int)
    for key in found:
        counts[key[:-1]] += 1
    rest: list[Reading] = []
    for vial, alike in vials.items():
        one = replace(alike[0], individual="", fate="waiting", since=None, time=last[alike[0].run] or latest)
        rest += [one] * (round(max(each.total or 0 for each in alike)) - counts[vial])
        if len(rest) > caps.INDIVIDUALS:
            raise InputError(f"The vials hold more than {caps.INDIVIDUALS:,} individuals. Check their totals.")
    return [*found.values(), *rest]


def _individual(reading: Reading) -> Place | None:
    """Only a label that someone wrote follows an individual from one stage to the next."""
    return None if reading.individual[:1] in ("", "#") else (*_vial_of(reading), reading.place[-1])


def _stage_before(own: Sequence[Reading], every: Sequence[Reading]) -> dict[Place | None, Reading]:
    """By individual, its reading of the last stage that most of them had reached before this one. It may be empty."""
    times = {_individual(each): each.time for each in own if each.fate == "reached" and _individual(each)}
    stages = defaultdict[object, dict[Place | None, Reading]](dict)
    for each in every:
        if each.kind == "stage" and each.fate == "reached" and _individual(each):
            stages[each.series][_individual(each)] = each
    found, least = {}, np.inf
    for stage in stages.values():
        gaps = [times[key] - each.time for key, each in stage.items() if key in times]
        if gaps and np.median(gaps) > 0 and np.mean(gaps) < least:
            found, least = stage, float(np.mean(gaps))
    return found


def _own_length(spec: Spec, known: Known, own: Sequence[Reading], before: dict[Place | None, Reading]) -> Gathered:
    """The stage before came, on average, in the middle of the interval in which it was seen."""
    name, after, lengths = own[0].measure, next(iter(before.values())).measure, []
    starts = defaultdict[int, list[tuple[float, float]]](list)
    for each in own:
        if (first := before.get(_individual(each))) is None:
            continue
        began = first.time if first.since is None else first.since
        since = each.time if each.since is None else each.since
        if first.time < each.time or (first.time == each.time and began >= since):  # else it was missed, or is later
            start = (began + first.time) / 2
            lengths.append(replace(each, time=each.time - start, since=max(since - start, 0)))
            starts[each.run - 1].append((start, 1e-9 + (each.fate == "reached")))  # the rest count if none got there
    entries = _entries(spec, lengths, event_name(name, "time", after=after), spec.time_unit)
    found = Gathered(name, "time", known, everyone=entries.table, after=after)
    for run, pairs in starts.items():
        times, weights = zip(*pairs, strict=True)
        found.entered[run] = float(np.average(times, weights=weights))
    if left_out := len(own) - len(lengths):
        found.note(f"Left out, with no time of {after} before it: {counted(left_out, 'individual')}.")
    return _settled(found, entries)


def gathered(spec: Spec, every: Sequence[Reading], measure: Reading, unfinished: Collection[int]) -> list[Gathered]:
    """The analyses of what `measure` is a reading of. A stage has its time, its share and its own length."""
    known = Known(groups={group.name: group.levels for group in spec.groups})
    own, name = [each for each in every if each.series == measure.series], measure.measure
    if not measure.is_event and measure.kind != "tally":
        kinds: dict[str, Kind] = {"number": "amount", "count": "count", "share": "proportion"}
        found = Gathered(name, kinds[measure.kind], known)
        return [_settled(found, _entries(spec, own, name, measure.unit))]
    own = _tallied(own, every, unfinished) if measure.kind == "tally" else _everyone(own, every, unfinished)
    if not own:
        raise InputError(f"No individual has been counted under “{name}” yet.")
    entries = _entries(spec, own, event_name(name, "time"), spec.time_unit)
    time = Gathered(name, "time", known, everyone=entries.table)
    if not any(each.total or each.fate != "reached" for each in every if each.series == measure.series):
        time.note("Only individuals that have an entry count. Any that never got there are not known of.")
    analyses = [_settled(time, entries)]
    if any(each.fate in ("waiting", "died", "never") for each in own):
        share = Gathered(name, "proportion", known)
        shares = share_reached(share, entries.changed(name=event_name(name, "proportion"), unit=""))
        analyses.append(_settled(share, shares))
    if measure.kind == "stage" and (before := _stage_before(own, every)):
        analyses.append(_own_length(spec, known, own, before))
    return analyses


def _settled(found: Gathered, entries: Entries) -> Gathered:
    if not len(entries := without_blanks(found, entries)):
        raise InputError(f"No reading of “{found.measure}” has all its groups. Correct them.")
    found.seen = entries.table
    return found


def unfinished_runs(spec: Spec, readings: Sequence[Reading], ended: Collection[int]) -> list[int]:
    """Those that have not `ended` by the schedule, and have no reading from their last check."""
    last = 0.98 * (spec.sampling.times[-1] if spec.sampling else spec.duration)
    reached = {own.run for own in readings if own.time >= last and not own.is_open}
    runs = {own.run for own in readings if own.is_event}
    waiting = {own.run for own in readings if not own.is_event or own.is_open or own.total}
    done = {*ended, *reached, *(runs - waiting), *(n + 1 for n in spec.kept)}
    return [run for run in range(1, spec.runs + 1) if run not in done]

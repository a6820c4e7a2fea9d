"""An experiment as every fit sees it: groups as further categories, the cells, and what the runs can tell."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import orth

from curveplan.inference.cells import Cells, crossed, firsts, gather
from curveplan.inference.observations import Experiment, Labels, Observations, Options
from curveplan.inference.parts import with_numbers
from curveplan.inference.support import Support, constant_support, support_of
from curveplan.model.arrays import Floats, Integers
from curveplan.model.blocks import block_directions
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.spec import CONSTANT, Factor, Spec, Term
from curveplan.model.wording import counted

# Columns for one interaction of two categories. One with more is left to the variation between vials.
_MOST_COPIES = 250
# A category with more levels has too few readings of each to give it a curve of its own, and would cost too much.
MANY_LEVELS = 24


@dataclass(frozen=True)
class Layout:
    """`spec` has the `groups` as categories, and `histories` a row for each cohort. `seen` are the rows that are used.

    The terms that are `within` differ between the vials of a run. `confounded` groups never do. `end` is the time of
    the last reading or event, in durations.
    """

    spec: Spec
    options: Options
    seen: Observations
    cells: Cells
    histories: Histories
    end: float
    supports: list[Support]
    groups: list[str]
    confounded: list[str]
    within: list[int]
    clock_factor: str | None

    @property
    def is_event(self) -> bool:
        return self.options.response_kind == "time"

    @property
    def has_curves(self) -> bool:
        return not (self.is_event or self.cells.is_single)

    @cached_property
    def run_histories(self) -> Histories:
        """Those of each run's first cohort."""
        return self.histories.picked(self.cells.cohort[firsts(self.cells.run)])

    @cached_property
    def ends(self) -> Floats:
        """The time of each cohort's last reading or event."""
        ends, times = np.zeros(self.histories.runs), self.seen.values if self.is_event else self.seen.times
        np.maximum.at(ends, self.cells.cohort[self.cells.of_row], times / self.spec.duration)
        return np.minimum(ends, self.end)

    def tried(self, name: str) -> Floats:
        """A factor's settings, with its daily patterns, at all the moments at which anything could act."""
        settings = self.histories.summed(self.spec, name)
        starts = np.arange(settings.shape[1]) * self.histories.span / settings.shape[1]
        return np.asarray(settings[starts <= self.ends[:, None]])

    @cached_property
    def settings_terms(self) -> list[int]:
        """The terms that are one factor with numbers, and that the runs vary."""
        return [
            k
            for k, (term, support) in enumerate(zip(self.spec.terms, self.supports, strict=True))
            if len(term.factors) == 1 and not self.spec.factor(term.factors[0]).levels and support.is_varied
        ]

    @cached_property
    def bendable(self) -> list[int]:
        """Those of them whose factor had settings between its two ends, and so can show a shape."""
        tried = {k: self.tried(self.spec.terms[k].factors[0]) for k in self.settings_terms}
        return [k for k, settings in tried.items() if not is_hollow(np.histogram(settings, 120)[0])]

    @cached_property
    def squares(self) -> dict[int, int]:
        """For each of those that the design gave a square, that term. A shape can take its place."""
        names = [term.factors for term in self.spec.terms]
        return {k: names.index(2 * names[k]) for k in self.bendable if 2 * names[k] in names}

    @cached_property
    def bendable_by_group(self) -> list[int]:
        """The terms within runs that cross one of their factors with a category of a few levels."""
        names = [self.spec.terms[k].factors for k in self.bendable]
        own = [k for k in self.within if self.supports[k].average and len(self.supports[k].usual) < MANY_LEVELS]
        return [k for k in own if with_numbers(self.spec, k) in names]

    def holds_middle(self, name: str) -> bool:
        """Whether any run spent most of its time in the middle seven tenths of a factor's settings.

        Runs that only ramp through them can show a strong bend, but cannot rule out a slight one.
        """
        tried, settings = self.tried(name), self.histories.summed(self.spec, name)
        is_inside = abs(2 * settings - tried.min() - tried.max()) < 0.7 * np.ptp(tried)
        return bool(self.histories.averaged(1.0 * is_inside, 1, min(self.end, self.histories.span)).max() > 0.6)

    def terms_of(self, factor: str | None) -> list[int]:
        """The terms made of nothing but this factor and the daily patterns on it."""
        names = {factor, *(pattern.name for pattern in self.spec.patterns_on(factor or ""))}
        return [k for k, term in enumerate(self.spec.terms) if set(term.factors) <= names]

    @cached_property
    def clock_terms(self) -> list[int]:
        """The main effects of the clock's factor and of its daily patterns that the runs vary."""
        return [k for k in self.terms_of(self.clock_factor) if k in self.settings_terms]

    @property
    def has_timing(self) -> bool:
        """Whether the runs could show when any of those matter. Constant ones cannot."""
        return any(self.supports[k].timing for k in self.clock_terms)

    def base_of(self, term: int) -> int | None:
        """For a daily pattern, the term of the factor that it is on, if the runs vary that too."""
        terms = {self.spec.terms[k].factors[0]: k for k in self.settings_terms}
        pattern = self.spec.factor(self.spec.terms[term].factors[0]).daily if term in self.settings_terms else None
        return terms.get(pattern.on) if pattern else None

    def spare(self, term: int) -> int:
        """Degrees of freedom that are left among the units against which a term is tested: vials, or runs."""
        cells, is_within = self.cells, term in self.within
        spent = sum(len(s.usual) for k, s in enumerate(self.supports) if s.average and (k in self.within) == is_within)
        if is_within:
            return int(cells.series.max() + 1 - len(cells.measured) - spent)
        return int(len(cells.measured) - 1 - block_directions(self.spec, cells.measured).shape[1] - spent)


def is_hollow(shares: Floats) -> bool:
    """Whether next to none of the time, given for equal steps of the settings, was in their middle seven tenths."""
    margin = round(0.15 * len(shares))
    return bool(shares[margin:-margin].sum() < 0.02 * shares.sum())


def _follows(column: Integers, other: Integers) -> bool:
    """Whether the rows that agree in the other agree in this column too."""
    return bool(crossed(other, column).max() == crossed(other).max())


def _in_order(labels: Labels, declared: list[str]) -> Labels:
    """Only the levels that occur, with those of the design first."""
    present = {labels.names[code] for code in np.unique(labels.codes)}
    names = [name for name in dict.fromkeys([*declared, *labels.names]) if name in present]
    return Labels(names, np.array([names.index(name) if name in present else 0 for name in labels.names])[labels.codes])


def _treatments(spec: Spec, histories: Histories) -> Integers:
    """For each run, the first run that had the same settings of all the factors with numbers."""
    settings = [histories.settings[factor.name] for factor in spec.factors if not factor.levels]
    rows = np.hstack([np.zeros((histories.runs, 1)), *settings])
    first, same = np.unique(rows, axis=0, return_index=True, return_inverse=True)[1:]
    return np.asarray(first[same.ravel()])


def _widened(spec: Spec, groups: dict[str, Labels]) -> Spec:
    """The design's own terms keep their places."""
    added = [Factor.model_validate({"name": name, "levels": labels.names}) for name, labels in groups.items()]
    spec = spec.replace(factors=[*spec.factors, *added], groups=[])
    varied = [factor.name for factor in spec.varied if factor.name not in groups]
    names = [[name] for name in groups] + [[name, other] for name in groups for other in varied]
    terms = [Term(factors=own, basis=CONSTANT) for own in [*names, *map(list, combinations(groups, 2))]]
    return spec.replace(terms=[*spec.terms, *(term for term in terms if spec.columns_of(term) < _MOST_COPIES)])


def _within_supports(spec: Spec, histories: Histories, run: Integers, end: float, terms: list[int]) -> list[Support]:
    """A term can be told if it varies within runs in a way that no other does, interactions aside for main effects."""
    exposures = {k: histories.of_term(spec, spec.terms[k], 1, end) for k in terms}
    members = np.eye(run.max() + 1)[run]
    apart = {k: own[:, :, 0] - members @ np.linalg.lstsq(members, own[:, :, 0])[0] for k, own in exposures.items()}
    found = []
    for k in terms:
        rivals = [apart[j] for j in terms if j != k and len(spec.terms[j].factors) <= len(spec.terms[k].factors)]
        taken = orth(np.hstack([np.zeros((len(run), 1)), *rivals]), 1e-6)
        # A twentieth of a factor's half range is about what incubators are off by.
        is_told = np.linalg.norm(apart[k] - taken @ (taken.T @ apart[k]), 2) > 0.05 * np.sqrt(len(run))
        found.append(constant_support(exposures[k], average=bool(is_told)))
    return found


def _groups(spec: Spec, seen: Observations, run: Integers, treatment: Integers) -> tuple[dict[str, Labels], list[str]]:
    """Those to fit, and the names of those that fill whole chambers."""
    declared, taken = {group.name: group.levels for group in spec.groups}, {factor.name for factor in spec.factors}
    groups = {name: _in_order(own, declared.get(name, [])) for name, own in seen.groups.items() if name not in taken}
    groups = {name: labels for name, labels in groups.items() if len(labels.names) > 1}
    confounded = [name for name, labels in groups.items() if _follows(labels.codes, run)]
    for name in confounded:  # one that only names the treatments or the runs would leave nothing to learn from
        codes = groups[name].codes
        if any(_follows(codes, own) and _follows(own, codes) for own in (run, treatment)):
            del groups[name]
    return groups, confounded


def _cells(experiment: Experiment, seen: Observations, run: Integers, cohort: Integers) -> Cells:
    options = experiment.options
    times = 0 * seen.values if options.response_kind == "time" else seen.times / experiment.spec.duration
    vial = crossed(seen.run, seen.vial.codes if seen.vial else cohort)
    individual = crossed(vial, seen.individual.codes) if seen.individual else None
    if seen.totals is None and np.median(np.bincount(vial)) == 1:  # reared singly, so a vial is an individual
        vial = crossed(seen.run, cohort)
    size = np.ones(len(run)) if seen.totals is None else seen.totals.astype(float)
    values = np.log(seen.values) if options.scale == "log" else seen.values / size
    return gather(run, cohort, vial, individual, times, values, size)


def lay_out(experiment: Experiment) -> Layout:
    """Raises InputError if the experiment cannot be fitted."""
    experiment.check()
    spec, options, seen = experiment.spec, experiment.options, experiment.observations
    is_event = options.response_kind == "time"
    seen = seen.picked(seen.could_finish & (seen.values > 0 if is_event else True))
    treatment = _treatments(spec, experiment.histories)[seen.run]
    run = treatment if options.shared_chambers else seen.run
    if (chambers := len(np.unique(run))) < 3:
        raise InputError(
            f"If runs with the same settings shared a chamber, there were only {counted(chambers, 'chamber')}. "
            "Chambers are then the replicates, and chance cannot be told from an effect with fewer than 3. Repeat the "
            "experiment with the chambers swapped.",
            "shared_chambers",
        )
    groups, confounded = _groups(spec, seen, run, treatment)
    categories = {f.name: experiment.histories.settings[f.name][seen.run, 0] for f in spec.factors if f.levels}
    categories |= {name: labels.codes for name, labels in groups.items()}
    cohort = crossed(run, *categories.values())
    cells = _cells(experiment, seen, run, cohort)
    end = float(seen.values.max() / spec.duration if is_event else cells.times.max())

    first, spec = firsts(cohort), _widened(spec, groups)
    histories = experiment.histories.picked(seen.run[first])
    levels = {name: codes[first, None].astype(float) for name, codes in categories.items()}
    histories = replace(histories, settings=histories.settings | levels)
    mixed = {name for name, codes in categories.items() if not _follows(codes, run)}
    within = [k for k, term in enumerate(spec.terms) if mixed & set(term.factors)]
    between = [k for k in range(len(spec.terms)) if k not in within]
    of_cohort = cells.run[firsts(cells.cohort)]
    by_run = spec.replace(terms=[spec.terms[k] for k in between])
    supports = support_of(by_run, histories.picked(firsts(of_cohort)), cells.measured, end)
    placed = dict(
        zip(between + within, supports + _within_supports(spec, histories, of_cohort, end, within), strict=True)
    )
    return Layout(
        spec=spec,
        options=options,
        seen=seen,
        cells=cells,
        histories=histories,
        end=end,
        supports=[placed[k] for k in range(len(placed))],
        groups=list(groups),
        confounded=confounded,
        within=within,
        clock_factor=experiment.clock_factor,
    )

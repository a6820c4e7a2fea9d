"""What a rehearsal's trials say: the power, how sure that is, and the runs or animals that 80% needs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import betaincinv

from curveplan.analysis.planning.expectations import Question, Settled
from curveplan.analysis.planning.power_curve import PowerCurve, Size
from curveplan.analysis.planning.sizes import WANTED, Study
from curveplan.analysis.planning.trials import Trial, is_redesigned
from curveplan.inference.checks import is_clear
from curveplan.model.spec import Spec
from curveplan.model.wording import counted, listed


@dataclass(frozen=True)
class Power:
    """The chance of p < 0.05 at one size, with a 95% interval. It is a plain count if it has `fits`."""

    runs: int
    animals: int
    power: float
    lower: float
    upper: float
    fits: int | None = None


@dataclass(frozen=True)
class Needed:
    """The least number that gives 80% power, and its 95% interval. None is more than the `most` that were tried."""

    number: int | None
    lower: int | None
    upper: int | None
    fewest: int
    most: int


@dataclass(frozen=True)
class Margin:
    """The share of analyses that gave a figure, and the median half-width of its 95% interval."""

    given: float
    margin: float


@dataclass(frozen=True)
class Prospects:
    """What a finished rehearsal stores. Later releases must open it, so new fields need defaults.

    `own` is for the design as it is, and for the leading `question`. `counts` has each question's plain counts at that
    size, or None for one that the runs cannot test, and `tried` the leading one's at every size. Where a question is
    not in `true`, its share is of false alarms. `clock` is the share of analyses that used a development clock.
    `doubled` has the power with twice the "chambers", "vials" or "animals", and `helps_most` names a clear best.
    """

    question: Question
    true: list[Question]
    other_runs: Literal["designs", "repeats"]
    own: Power
    counts: dict[Question, Power | None]
    tried: list[Power]
    clock: float
    margins: dict[str, Margin]
    warnings: list[str]
    by_runs: list[Power] = field(default_factory=list)
    by_animals: list[Power] = field(default_factory=list)
    table: list[list[Power]] = field(default_factory=list)
    runs_needed: Needed | None = None
    animals_needed: Needed | None = None
    answer: list[str] = field(default_factory=list)
    doubled: dict[str, Power] = field(default_factory=dict)
    helps_most: str | None = None


def _count(trials: Sequence[Trial], question: Question) -> Power:
    """With Jeffreys's interval."""
    fits, found = len(trials), sum(is_clear(trial.p_values[question]) for trial in trials)
    lower, upper = betaincinv(found + 0.5, fits - found + 0.5, [0.025, 0.975]).tolist()
    return Power(*trials[0].size, found / fits, lower if found else 0, upper if found < fits else 1, fits)


def _powers(curve: PowerCurve, sizes: Sequence[Size], vials: int = 1) -> list[Power]:
    draws = curve.at(sizes, vials)
    summaries = np.vstack([draws.mean(axis=0), np.quantile(draws, [0.025, 0.975], axis=0)]).round(4)
    return [Power(*size, *own) for size, own in zip(sizes, summaries.T.tolist(), strict=True)]


def _needed(numbers: list[int], powers: list[Power], own: int) -> Needed:
    """Never on the wrong side of the design's `own` number, whose runs may do better or worse than their neighbours."""

    def least(chances: list[float]) -> int | None:
        is_enough = chances[numbers.index(own)] >= WANTED
        found = (n for n, chance in zip(numbers, chances, strict=True) if chance >= WANTED and (is_enough or n > own))
        return next(found, None)

    number, lower, upper = (least([getattr(each, key) for each in powers]) for key in ("power", "upper", "lower"))
    return Needed(number, lower, upper, numbers[0], numbers[-1])


def _with_sizes(found: Prospects, study: Study, curve: PowerCurve) -> Prospects:
    own, tried = study.own, found.tried
    counts = [runs for runs in study.run_counts if curve.fewest <= runs <= max(each.runs for each in tried)]
    fewest, most = min(each.animals for each in tried), max(each.animals for each in tried)
    animals = sorted({own.animals, *np.geomspace(fewest, most, 60).round().astype(int).tolist()})
    by_runs = _powers(curve, [Size(runs, own.animals) for runs in counts])
    by_animals = _powers(curve, [Size(own.runs, number) for number in animals])
    runs_needed = _needed(counts, by_runs, own.runs)
    rows = {min(counts, key=lambda runs: abs(runs - times * own.runs)) for times in (0.7, 1, 1.5, 2, 3)}
    columns = sorted({min(max(round(times * own.animals), fewest), most) for times in (0.5, 1, 2, 4)})
    return replace(
        found,
        own=by_runs[counts.index(own.runs)],
        by_runs=by_runs,
        by_animals=by_animals,
        table=[
            _powers(curve, [Size(n, m) for m in columns]) for n in sorted(rows | {runs_needed.number or counts[-1]})
        ],
        runs_needed=runs_needed,
        animals_needed=_needed(animals, by_animals, own.animals),
    )


def _with_doubling(found: Prospects, study: Study, curve: PowerCurve) -> Prospects:
    """Each way takes twice the animals, so they are compared at equal work."""
    runs, animals = study.own
    ways = {"chambers": (Size(2 * runs, animals), 1), "vials": (study.own, 2), "animals": (Size(runs, 2 * animals), 1)}
    reach = {
        "chambers": found.by_runs[-1].runs / runs,
        "vials": study.most_vials,
        "animals": study.most_animals / animals,
    }
    ways = {name: way for name, way in ways.items() if reach[name] >= 2}
    if len(ways) < 2:
        return found
    wins = np.bincount(np.argmax([curve.at([size], vials)[:, 0] for size, vials in ways.values()], axis=0))
    doubled = {name: _powers(curve, [size], vials)[0] for name, (size, vials) in ways.items()}
    return replace(
        found, doubled=doubled, helps_most=list(ways)[wins.argmax()] if wins.max() > 0.8 * wins.sum() else None
    )


def claim_of(spec: Spec, expected: Settled, question: Question) -> str:
    """What follows "showing"."""
    label = spec.terms[expected.term].label
    return {
        "effect": f"that {label} matters",
        "timing": f"that the timing of {label} matters",
        "beyond": f"that {label} does more than the summed rate predicts",
        "shape": f"that the effect of {label} has a {expected.shape.partition(' ')[0]}",
        "stage": f"that {label} matters at a stage of life, and not at a fixed time",
        "groups": f"that {spec.groups[0].name if spec.groups else 'the group'} matters",
    }[question]


def each_text(spec: Spec, expected: Settled) -> str:
    """What the number of animals is for."""
    has_vials = expected.vials_in_a_run(spec) > 1
    if expected.outcome == "curve":
        return "from each vial each time" if has_vials else "at each time"
    return "in each vial" if has_vials else "in each run"


def first_estimate(study: Study, trials: Sequence[Trial]) -> str | None:
    """From the trials so far. None if they could not test the question, which the answer will explain."""
    question, trials = study.question(trials), [trial for trial in trials if study.is_own(trial)]
    if all(trial.p_values[question] is None for trial in trials):
        return None
    own = _count(trials, question)
    count, claim = round(own.power * (own.fits or 0)), claim_of(study.spec, study.expected, question)
    return (
        f"First estimate: {count} of {own.fits} simulated experiments showed {claim}, "
        f"so the chance is between {100 * own.lower:.0f} and {own.upper:.0%}."
    )


def prospects_of(study: Study, trials: Sequence[Trial]) -> Prospects:
    question, own = study.question(trials), [trial for trial in trials if study.is_own(trial)]
    questions, plain = study.expected.questions(study.spec), [trial for trial in trials if trial.vials == 1]
    margins = {name: [t.margins[name] for t in own if name in t.margins] for name in ("threshold", "optimum")}
    refusals = Counter(trial.refusal for trial in own if trial.refusal)
    found = Prospects(
        question=question,
        true=[key for key in questions if study.expected.is_true(study.spec, key)],
        other_runs="designs" if is_redesigned(study.spec) else "repeats",
        own=_count(own, question),
        counts={key: _count(own, key) if any(t.p_values[key] is not None for t in own) else None for key in questions},
        tried=[_count([t for t in plain if t.size == size], question) for size in sorted({t.size for t in plain})],
        clock=sum(trial.has_clock for trial in own) / len(own),
        margins={name: Margin(len(at) / len(own), float(np.median(at))) for name, at in margins.items() if at},
        warnings=[
            f"{refusals.total()} of {len(own)} simulated experiments could not be analysed, and count as finding "
            f"nothing. Most were told: “{cause}”"
            for cause, _ in refusals.most_common(1)
        ],
    )
    if curve := study.curve(trials):
        found = _with_doubling(_with_sizes(found, study, curve), study, curve)
    return replace(found, answer=_sentences(study, found))


def percent(share: float) -> str:
    """A simulation cannot show that something is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{100 * share:.0f}%"


def chance_text(own: Power) -> str:
    """Such as "62% (55 to 69%)"."""
    span = f"{100 * own.lower:.0f} to {100 * own.upper:.0f}%"
    return percent(own.power) if own.lower > 0.99 else f"{percent(own.power)} ({span})"


def _between(needed: Needed) -> str:
    if needed.lower == needed.upper:
        return ""
    return f" (between {needed.lower} and {needed.upper or f'over {needed.most}'})"


def _sentences(study: Study, found: Prospects) -> list[str]:
    spec, expected, own = study.spec, study.expected, found.own
    claim, each = claim_of(spec, expected, found.question), each_text(spec, expected)
    vials = expected.vials_in_a_run(spec)
    runs = counted(own.runs, "run") + f" of {vials} vials" * (vials > 1)
    size = f"With {runs} and {counted(own.animals, 'animal')} {each}"
    if found.counts[found.question] is None:
        return _untestable(found, size, claim)
    if found.question not in found.true:
        return [f"In this rehearsal it is not true {claim}. {size}, {chance_text(own)} of analyses wrongly said so."]
    assert found.runs_needed is not None
    assert found.animals_needed is not None
    opening = f"{size}, the chance of showing {claim} is {chance_text(own)}."
    if own.power >= WANTED:
        return [opening, *_enough(found, found.runs_needed, found.animals_needed, each)]
    more = [_more_runs(found, found.runs_needed), *_more_animals(found, found.animals_needed, each)]
    return [opening, *more, *_best_doubling(found)]


def _best_doubling(found: Prospects) -> list[str]:
    if "vials" not in found.doubled:
        return []
    ways = listed(
        f"twice the {name} {'give ' * (not k)}{chance_text(own)}" for k, (name, own) in enumerate(found.doubled.items())
    )
    best = f"More {found.helps_most} would help most" if found.helps_most else "No one way clearly helps most"
    return [f"{best}: {ways}."]


def _enough(found: Prospects, runs: Needed, animals: Needed, each: str) -> list[str]:
    own, fewer = found.own, []
    if own.lower < WANTED:
        return ["That is about the 80% usually wanted, with little to spare."]
    if runs.number and runs.number < own.runs:
        note = ", the fewest tried" if runs.upper == runs.fewest else _between(runs)
        fewer.append(f"{counted(runs.number, 'run')}{note}")
    if animals.number and animals.number < own.animals:
        fewer.append(f"these runs with {counted(animals.number, 'animal')} {each}{_between(animals)}")
    smaller = f"You could get 80% from {', or from '.join(fewer)}. The estimates would be less precise."
    return ["That is enough for 80% power.", *[smaller] * bool(fewer)]


def _untestable(found: Prospects, size: str, claim: str) -> list[str]:
    """There is no curve to read a size from, so the plain counts point the way."""
    cause = f"These runs cannot show {claim}, however many animals they hold: too few of them differ in that way."
    larger = [each for each in found.tried if each.runs > found.own.runs and each.power > 0]
    best = next((each for each in larger if each.power >= WANTED), larger[-1] if larger else None)
    hint = f"With {best.runs} runs the chance was {chance_text(best)}: rehearse a design of that size." if best else ""
    return [f"{size}, such an experiment could not be analysed." if found.warnings else cause, *[hint] * bool(hint)]


def _more_runs(found: Prospects, runs: Needed) -> str:
    if runs.most == found.own.runs:
        return "No larger number of runs was tried, since this experiment is already large."
    if runs.number is None:
        return (
            f"No number of runs that was tried reaches 80%: {runs.most} give {chance_text(found.by_runs[-1])}. "
            "Widen the range, or make the runs more alike."
        )
    how = (
        "designed afresh"
        if found.other_runs == "designs"
        else f"this design {runs.number // found.own.runs} times over"
    )
    return f"For 80% you need about {runs.number} runs{_between(runs)}, {how}."


def _more_animals(found: Prospects, animals: Needed, each: str) -> list[str]:
    most, runs = found.by_animals[-1], counted(found.own.runs, "run")
    if animals.number:
        return [f"Or keep these {runs}, and measure about {animals.number:,} animals {each}{_between(animals)}."]
    if most.animals == found.own.animals:
        return []
    verdict = "More animals alone cannot get there" if most.upper < WANTED else "More animals alone may not get there"
    return [f"{verdict}: {most.animals:,} {each} would give {chance_text(most)} with these {runs}."]

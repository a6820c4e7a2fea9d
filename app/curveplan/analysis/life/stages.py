"""A sheet's stages side by side, and the account of each run, as tables."""

from collections.abc import Mapping

import numpy as np

from curveplan.analysis.life.cohorts import LifeTable, total
from curveplan.analysis.words.phrases import degree_day_unit, estimate_text, rounded, setting_text
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.tables import Table
from curveplan.inference.observations import Experiment
from curveplan.inference.prediction import predict
from curveplan.inference.rates import Development, Interval
from curveplan.inference.result import Result
from curveplan.model.exposure import Histories

_FATES = {"reached": "Reached", "died": "Died", "lost": "Lost", "waiting": "Still waiting", "never": "Never would"}
# With more levels of groups than this, each one's figures are left to the stage's own page.
_MOST_LEVELS = 6


def run_settings(experiment: Experiment) -> dict[str, list[str]]:
    """By each factor's label, every run's setting, or its lowest and highest if it changed."""
    found = {}
    for factor in experiment.spec.factors:
        ends = [(own.min(), own.max()) for own in experiment.histories.settings[factor.name]]
        texts = [" to ".join(dict.fromkeys(f"{end + 0:.4g}" for end in own)) for own in ends]
        found[factor.label] = [factor.levels[round(own[0])] for own in ends] if factor.levels else texts
    return {label: texts for label, texts in found.items() if len({*texts}) > 1}


def _time(value: float | None) -> str:
    return "–" if value is None else rounded(value, max(value / 10, min(value, 1)) or None)


def account_table(life: LifeTable, settings: Mapping[str, list[str]], unit: str) -> Table:
    fates = life.by_run
    whole = total(fates.values())
    kinds = [kind for kind in _FATES if kind != "never" or whole.never]
    columns = {"Run": [*map(str, fates), "All"]}
    columns |= {label: [*(texts[run - 1] for run in fates), ""] for label, texts in settings.items()}
    for kind, heading in {"started": "Started", **{kind: _FATES[kind] for kind in kinds}}.items():
        columns[heading] = [f"{getattr(own, kind):,}" for own in (*fates.values(), whole)]
    columns[f"Median ({unit})"] = [*(_time(life.medians[run]) for run in fates), ""]
    if life.after:
        columns[f"Own length ({unit})"] = [*(_time(life.own_medians.get(run)) for run in fates), ""]
    note = "A median is among those that could get there, and needs half of them to."
    note += f" The own length counts from “{life.after}”." * bool(life.after)
    if left_out := [f"{count:,} with {reason}" for reason, count in life.left_out.items()]:
        note += f" Rows that are not counted here: {'; '.join(left_out)}."
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(f"What became of them: {life.title or life.name}", list(columns), rows, note)


def _figures(result: Result, clock: Development | None) -> list[str]:
    if clock is None or not process_of(result).needs_warmth:
        return ["–"] * 3
    found = clock.threshold, clock.milestone and clock.milestone.degree_days, clock.optimum
    return [estimate_text(own) if own else "–" for own in found]


def _length(result: Result, settings: dict[str, float]) -> str:
    held = {name: np.full((1, 1), value) for name, value in (result.usual | settings).items()}
    found = predict(result, Histories({k: own for k, own in held.items() if k not in result.groups or k in settings}))
    ends = [float(own[0, 0]) for own in (found.mean, found.lower, found.upper)]
    return estimate_text(Interval(*ends)) if np.isfinite(ends).all() else "–"


def stages_table(stages: Mapping[str, Result]) -> Table | None:
    """By each time's name. None if no stage has a clock."""
    if not (clocks := [(own, own.development) for own in stages.values() if own.development]):
        return None
    first, factor = clocks[0][0], clocks[0][0].spec.factor(clocks[0][1].factor)
    low, high = first.tried[factor.name]
    middle = {factor.name: round((low + high) / 2, -int(np.floor(np.log10((high - low) / 4))))}
    rows = []
    for name, result in stages.items():
        rows.append([name, _length(result, middle), *_figures(result, result.development)])
        for own in (own for own in result.levels if own.development and len(result.levels) <= _MOST_LEVELS):
            level = {own.factor: (result.spec.factor(own.factor).levels or []).index(own.level)}
            rows.append([f"{name}: {own.level}", _length(result, middle | level), *_figures(result, own.development)])
    length = f"Length at {setting_text(first, factor, middle[factor.name])} ({first.spec.time_unit})"
    unit = f" ({factor.unit})" * bool(factor.unit)
    headings = ["Stage", length, f"Lower threshold{unit}", degree_day_unit(factor).capitalize(), f"Optimum{unit}"]
    kept = [k for k in range(len(headings)) if any(row[k] != "–" for row in rows)]
    headings, *rows = ([row[k] for k in kept] for row in (headings, *rows))
    note = "With 95% intervals." + " Degree-days count above the row's own threshold." * (3 in kept)
    note += " A dash means that the data cannot tell." * any("–" in row for row in rows)
    note += " Thresholds below the lowest setting are extrapolations." * any(own.is_extrapolated for _, own in clocks)
    return Table("The stages", headings, rows, note)

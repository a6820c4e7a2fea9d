"""How many had reached a stage by each check, under the fitted curves."""

import numpy as np
from scipy.special import ndtr

from curveplan.analysis.life.cohorts import Cohort, LifeTable
from curveplan.analysis.life.stages import run_settings
from curveplan.inference.observations import Experiment
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats
from curveplan.model.exposure import Histories
from curveplan.web.figures.base import Json, Picture, axis, dots, figure, graded, line

# Each combination of groups has a figure. A page has this many for a stage, and a figure this many runs in its legend.
_PANELS, _LEGEND = 6, 16


def _fitted(result: Result, histories: Histories, cohort: Cohort, times: Floats) -> Floats:
    """A log-normal curve on each side of the fitted median, through the fitted 2.5% and 97.5% points."""
    levels = {
        f.name: f.levels.index(cohort.levels[f.name])
        for f in result.spec.factors
        if f.levels and cohort.levels.get(f.name) in f.levels
    }
    own = histories.picked(np.array([cohort.run - 1])).settings | {k: np.full((1, 1), n) for k, n in levels.items()}
    found = predict(result, Histories(own, histories.span))
    first, median, last = (np.log(float(values[0, 0])) for values in (found.lowest, found.mean, found.highest))
    away = np.log(times) - median
    spread = np.where((away < 0) | np.isnan(last), median - first, last - median) / 1.96
    return np.asarray(cohort.able * ndtr(away / np.maximum(spread, 1e-9)))


def _traces(cohort: Cohort, name: str, fitted: Floats | None, times: Floats, share: float) -> list[Json]:
    seen = dots(name, cohort.times, 100 * np.array(cohort.shares), size=6) | {"legendgroup": name}
    if fitted is None or np.isnan(fitted).all():
        return graded([seen], share)
    return graded([seen, line(f"{name}, fitted", times, 100 * fitted, legendgroup=name, showlegend=False)], share)


def cumulative_pictures(life: LifeTable, experiment: Experiment, result: Result | None) -> list[Picture]:
    """`experiment` is any of the sheet's, for its runs. With no `result`, only the data are drawn."""
    settings, histories, unit = run_settings(experiment), experiment.histories, experiment.spec.time_unit
    factor = next((f for f in experiment.spec.factors if not f.levels), experiment.spec.factors[0])
    means = histories.settings[factor.name].mean(axis=1)
    texts = settings.get(factor.label) if histories.settings[factor.name].shape[1] == 1 else None
    end = 1.1 * max((own.times[-1] for own in life.cohorts if own.shares[-1]), default=experiment.spec.duration)
    times, pictures = np.linspace(end / 150, end, 150), []
    caption = "Dots are what was seen at the checks."
    caption += " Lines are the fit, each up to the share of its run that did not die or fail first." * bool(result)
    for levels in life.combinations[:_PANELS]:
        cohorts = sorted(
            (c for c in life.cohorts if tuple(c.levels.values()) == levels), key=lambda c: means[c.run - 1]
        )
        traces, named = [], set()
        for own in cohorts:
            name = f"{texts[own.run - 1]} {factor.unit}".strip() if texts else f"Run {own.run}"
            fitted = (
                _fitted(result, histories, own, times) if result and own.fates.reached and len(cohorts) <= 60 else None
            )
            first, *rest = _traces(own, name, fitted, times, (means[own.run - 1] - means.min()) / (np.ptp(means) or 1))
            traces += [first | {"showlegend": name not in named}, *rest]
            named.add(name)
        across, up = axis(f"Time ({unit})", range=[0, end]), axis("Had got there (%)", range=[-3, 103])
        label = ", ".join([life.name, *levels])
        drawn = figure(traces, across, up, showlegend=len(named) <= _LEGEND)
        pictures.append(Picture(label, f"{', '.join(levels)}. {caption}" if levels else caption, drawn))
    return pictures

"""How many had reached a stage by each check, under the fitted curves."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from curveplan.analysis.life.cohorts import Cohort, LifeTable
from curveplan.analysis.life.stages import run_settings
from curveplan.inference.observations import Experiment
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats
from curveplan.model.exposure import Histories
from curveplan.web.figures.base import Json, Picture, axis, dots, figure, graded, line

# Each combination of groups has a figure. The most for a stage, and of a figure's names and its curves.
_PANELS, _LEGEND, _CURVES = 6, 16, 60
# Each law's name, and its distribution of log times about their median, in units of the spread.
_LAWS = {
    "normal": ("log-normal", ndtr),
    "logistic": ("log-logistic", expit),
    "weibull": ("Weibull", lambda z: 1 - 0.5 ** np.exp(z.clip(max=50))),
}


def _median(result: Result, histories: Histories, cohort: Cohort) -> float:
    levels = {
        f.name: f.levels.index(cohort.levels[f.name])
        for f in result.spec.factors
        if f.levels and cohort.levels.get(f.name) in f.levels
    }
    own = histories.picked(np.array([cohort.run - 1])).settings | {k: np.full((1, 1), n) for k, n in levels.items()}
    return float(predict(result, Histories(own, histories.span)).mean[0, 0])


def _curves(result: Result, histories: Histories, cohorts: list[Cohort], times: Floats) -> dict[int, Floats]:
    """By run: the fit's law about its median for that run, with the one spread that passes closest to all the dots."""
    medians = [(own, _median(result, histories, own)) for own in cohorts if own.fates.reached]
    known, law = [pair for pair in medians if pair[1] > 0], _LAWS[result.spread_law][1]

    def shares(cohort: Cohort, median: float, at: ArrayLike, spread: float) -> Floats:
        return np.asarray(cohort.able * law(np.log(np.asarray(at) / median) / spread))

    def distance(spread: float) -> float:
        return sum(float(((shares(own, median, own.times, spread) - own.shares) ** 2).sum()) for own, median in known)

    spread = min(np.geomspace(0.01, 2, 60).tolist(), key=distance)
    return {own.run: shares(own, median, times, spread) for own, median in known}


def _traces(cohorts: list[Cohort], names: list[str], curves: dict[int, Floats], times: Floats) -> list[Json]:
    """Runs with one name share a colour. Colours go from the first name to the last."""
    order, traces = [*dict.fromkeys(names)], []
    for k, (own, name) in enumerate(zip(cohorts, names, strict=True)):
        drawn = [dots(name, own.times, 100 * np.array(own.shares), size=6) | {"showlegend": name not in names[:k]}]
        drawn += [line(f"{name}, fitted", times, 100 * curves[own.run], showlegend=False)] if own.run in curves else []
        traces += graded([each | {"legendgroup": name} for each in drawn], order.index(name) / max(len(order) - 1, 1))
    return traces


def cumulative_pictures(life: LifeTable, experiment: Experiment, result: Result | None) -> list[Picture]:
    """`experiment` is any of the sheet's, for its runs. With no `result`, only the data are drawn."""
    histories, unit = experiment.histories, experiment.spec.time_unit
    factor = next((f for f in experiment.spec.factors if not f.levels), experiment.spec.factors[0])
    settings = histories.settings[factor.name]
    texts = run_settings(experiment).get(factor.label) if settings.shape[1] == 1 else None
    end = 1.1 * max((own.times[-1] for own in life.cohorts if own.shares[-1]), default=experiment.spec.duration)
    times, pictures, caption = np.linspace(end / 150, end, 150), [], "Dots are what was seen at the checks."
    if result:
        caption += f" Lines are {_LAWS[result.spread_law][0]} curves about the fitted medians, "
        caption += "each up to the share of its run that did not die or fail first."
    for levels in life.combinations[:_PANELS]:
        cohorts = [own for own in life.cohorts if tuple(own.levels.values()) == levels]
        cohorts.sort(key=lambda own: settings[own.run - 1].mean())
        names = [f"{texts[own.run - 1]} {factor.unit}".strip() if texts else f"Run {own.run}" for own in cohorts]
        curves = _curves(result, histories, cohorts, times) if result and len(cohorts) <= _CURVES else {}
        across, up = axis(f"Time ({unit})", range=[0, end]), axis("Had got there (%)", range=[-3, 103])
        drawn = figure(_traces(cohorts, names, curves, times), across, up, showlegend=len({*names}) <= _LEGEND)
        pictures.append(Picture(", ".join([life.name, *levels]), caption, drawn))
    return pictures

"""Which pictures a result has, and which of them stand beside its answer."""

from dataclasses import dataclass

from curveplan.analysis.words.conclusion import Conclusion
from curveplan.inference.observations import Experiment
from curveplan.inference.result import Result
from curveplan.inference.surfaces import Surface
from curveplan.web.figures.base import Picture
from curveplan.web.figures.comparisons import cycles_picture, ranked_picture
from curveplan.web.figures.conclusions import age_pictures, effect_picture, left_out_picture, map_picture, rate_picture
from curveplan.web.figures.measurements import data_picture, stretch_picture


@dataclass(frozen=True)
class Pictures:
    """`first` are one or two panels that show the answer with the data. `more` are of the clock, groups and cycles."""

    first: list[Picture]
    more: list[Picture]
    check: Picture


def pictures_of(conclusion: Conclusion, experiment: Experiment) -> Pictures:
    result, answer = conclusion.result, conclusion.answer
    ages = age_pictures(result) if result.development and not result.is_event else []
    rate = [rate_picture(result)] if result.development else []
    data, cycles = data_picture(result, experiment, answer.term), cycles_picture(conclusion)
    surface = next((own for own in result.surfaces if own.term == answer.term), None)
    effect = effect_picture(result, surface, answer) if surface else None
    runs = stretch_picture(result, experiment, answer.stretch, answer.time) if answer.stretch else None
    ranked = {own.factor: own.against is None for own in conclusion.differences}
    rankings = {name: ranked_picture(conclusion, name) for name in ranked}
    first: list[Picture | None]
    if answer.finding in ("window", "order"):
        first = [effect, ages[1] if ages else runs]
    elif cycles:
        first = [cycles]
    elif many := next((name for name, is_many in ranked.items() if is_many), None):
        first = [data or runs, rankings[many]]
    elif data and (conclusion.treatments or not ages):
        first = [data]
    elif result.development:
        first = [data] if data else [*ages] or [runs, *rate]
    else:
        first = [runs or effect or next(iter(rankings.values()), None)]
    shown = [picture for picture in first if picture]
    more = [picture for picture in (data, *rate, *ages, *rankings.values(), cycles) if picture and picture not in shown]
    return Pictures(shown, more, left_out_picture(result))


def effects_of(result: Result) -> list[Surface]:
    """Those worth a picture each. Groups have pictures of their own, and may have hundreds of levels."""
    return [own for own in result.surfaces if not set(own.levels) & set(result.groups)] or result.surfaces[:1]


def every_picture(conclusion: Conclusion, experiment: Experiment) -> list[Picture]:
    """In the order in which a paper would number them."""
    result, own = conclusion.result, pictures_of(conclusion, experiment)
    effects = [
        picture
        for surface in effects_of(result)
        for picture in (effect_picture(result, surface, conclusion.answer), map_picture(result, surface))
        if picture and picture not in own.first
    ]
    return [*own.first, *own.more, *effects, own.check]

"""Which pictures a result has, and which of them stand beside its answer."""

from dataclasses import dataclass

from curveplan.analysis.words.conclusion import Conclusion
from curveplan.inference.observations import Experiment
from curveplan.web.figures.base import Picture
from curveplan.web.figures.conclusions import age_pictures, effect_picture, left_out_picture, map_picture, rate_picture
from curveplan.web.figures.measurements import data_picture, stretch_picture

# A category has an effect for each level, and may have hundreds.
_MOST_EFFECTS = 12


@dataclass(frozen=True)
class Pictures:
    """`first` are one or two panels that show the answer with the data. `pace` are the clock's other pictures."""

    first: list[Picture]
    pace: list[Picture]
    check: Picture


def pictures_of(conclusion: Conclusion, experiment: Experiment) -> Pictures:
    result, answer = conclusion.result, conclusion.answer
    ages = age_pictures(result) if result.development and not result.is_event else []
    rate = [rate_picture(result)] if result.development else []
    data = data_picture(result, experiment, answer.term)
    effect = effect_picture(result, next(own for own in result.surfaces if own.term == answer.term), answer)
    runs = stretch_picture(result, experiment, answer.stretch, answer.time) if answer.stretch else None
    first: list[Picture | None]
    if conclusion.treatments and data:
        first = [data]
    elif answer.finding in ("window", "order"):
        first = [effect, ages[1] if ages else runs]
    elif result.development:
        first = [data, ages[1]] if data and ages else [*ages] or [runs, *rate]
    else:
        first = [data or runs or effect]
    shown = [picture for picture in first if picture]
    return Pictures(shown, [picture for picture in (*rate, *ages) if picture not in shown], left_out_picture(result))


def every_picture(conclusion: Conclusion, experiment: Experiment) -> list[Picture]:
    """In the order in which a paper would number them."""
    result, own = conclusion.result, pictures_of(conclusion, experiment)
    effects = [
        picture
        for surface in result.surfaces[:_MOST_EFFECTS]
        for picture in (effect_picture(result, surface, conclusion.answer), map_picture(result, surface))
        if picture and picture not in own.first
    ]
    return [*own.first, *own.pace, *effects, own.check]

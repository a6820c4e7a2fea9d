"""What a fitted pace is the pace of. The same model serves development, germination, growth of a culture and death."""

import re
from dataclasses import dataclass

import numpy as np

from curveplan.analysis.words.questions import series_of
from curveplan.inference.result import Result


@dataclass(frozen=True)
class Process:
    """Words for "the pace of `noun`" and an axis of `age`.

    A threshold and degree-days mean something only for a process that `needs_warmth`. The fastest setting is no
    optimum for one that `is_harm`.
    """

    noun: str
    age: str
    needs_warmth: bool = True
    is_harm: bool = False


DEVELOPMENT = Process("development", "developmental age")
GERMINATION = Process("germination", "progress to germination")
GROWTH = Process("growth", "growing time")
POPULATION = Process("population growth", "growing time")
DYING = Process("dying", "accumulated damage", needs_warmth=False, is_harm=True)
FAILING = Process("knockdown", "accumulated damage", needs_warmth=False, is_harm=True)
AGEING = Process("ageing", "physiological age", needs_warmth=False, is_harm=True)
DECAY = Process("decline", "equivalent time", needs_warmth=False, is_harm=True)
PROGRESS = Process("progress", "progress")
CHANGE = Process("change", "equivalent time")

# The first row whose words start a word of the response's name decides.
_NAMED = (
    (r"life ?span|longevity|life ?time|life expect|age at death", AGEING),
    (r"death|dead|died?\b|dying|surviv|alive|living|mortal|lethal|kill|viab|inactivat|lt ?50", DYING),
    (r"knock|coma|paraly|stupor|torpor|collaps", FAILING),
    (r"germ|sprout|radicle", GERMINATION),
    (r"decay|degrad|decompos|remaining|residu", DECAY),
    (
        r"develop|pupa|adult|imago|hatch|eclos|emerg|instar|mou?lt|larva|nymph|embryo|metamorph|matur|stage|wander|"
        r"subadult|juvenil|fledg|neonat|flower|bud ?b|anthesis|l[1-5]\b",
        DEVELOPMENT,
    ),
    (r"cells?\b|od ?\d*\b|optical|absorb|densit|fluoresc|rfu|cfu|colon|frond|popul|abundan|biomass|chloro", POPULATION),
    (r"length|mass|weight|width|size|height", DEVELOPMENT),
)


def _falls(result: Result) -> bool:
    """Whether the readings mostly end below where they began."""
    measured, series = result.measured, series_of(result)
    first, last = np.diff(series, prepend=-1) != 0, np.diff(series, append=-1) != 0
    return not result.is_single and bool(np.nanmedian(measured.mean[last] - measured.mean[first]) < 0)


def process_of(result: Result) -> Process:
    """By the response's name and direction. A name that says nothing gets words that claim nothing."""
    name = re.sub(r"[_.\-]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", result.name)).casefold()
    found = next((process for words, process in _NAMED if re.search(rf"\b(?:{words})", name)), None)
    if result.is_event or result.is_single:
        return found if found and found is not POPULATION else PROGRESS if result.is_event else DEVELOPMENT
    if _falls(result) and result.scale != "logit" and not (found and found.is_harm):
        return DECAY
    return found or (CHANGE if result.scale == "logit" else GROWTH)

"""A working guess at the development clock, y = G(∫ r): what the spec knows of the organism, and defaults for the rest.

The guess only says where a design should look. No analysis uses it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.spec import Factor, Organism, Spec

# The default growth curve is logistic, and makes 98% of its rise within the stage.
_LOGISTIC_WIDTH = 0.11
# A faster stage is over before any reading, and would only cost precision in the arithmetic.
_MOST_STAGES = 1000


@dataclass(frozen=True)
class Guess:
    """The rate at coded `settings`, in stages per run, and the response's slope at `ages`, in its whole rise per stage.

    `present` is the share of individuals that can still be measured at each age. All are read by linear interpolation.
    `rates` has the shape of `settings`, and `slopes` and `present` that of `ages`: one axis each.
    """

    settings: Floats
    rates: Floats
    ages: Floats
    slopes: Floats
    present: Floats


def guess_of(spec: Spec, factor: Factor) -> Guess:
    """The guess for development driven by `factor`."""
    known, settings = spec.organism or Organism(), np.linspace(-1, 1, 129)
    measured_at = units.middle(factor) if known.growth or known.stage_setting is None else known.stage_setting
    rates = _rates(known, factor, np.append(units.middle(factor) + units.half_range(factor) * settings, measured_at))
    rates = np.maximum(rates, 1e-3 * rates.max())
    rates, reference = rates[:-1], rates[-1]
    stage_length = known.growth.ages[-1] if known.growth else known.stage_length
    if stage_length is None:  # the stage ends with the run, at the middle setting unless little happens there
        rates = rates / max(reference, rates.mean())
    else:
        rates = rates / reference * spec.duration / stage_length
        rates *= min(1, _MOST_STAGES / rates.max())
    ages = np.linspace(0, min(rates.max(), 1.1 if stage_length else 1.25), 129)
    if known.growth:
        own_ages, response = np.array(known.growth.ages) / known.growth.ages[-1], np.array(known.growth.values)
        slopes = np.interp(ages, own_ages, np.gradient(response / np.ptp(response), own_ages))
    else:
        grown = expit((ages - 0.5) / _LOGISTIC_WIDTH)
        slopes = grown * (1 - grown) / _LOGISTIC_WIDTH
    present = np.interp(ages, [1, 1.1], [1, 1e-4]) if stage_length else np.ones(len(ages))
    return Guess(settings, rates, ages, slopes, present)


def _rates(known: Organism, factor: Factor, settings: Floats) -> Floats:
    """Rates on any scale, of which at least one is positive."""
    if known.rate:
        return np.asarray(np.maximum(np.interp(settings, known.rate.settings, known.rate.values), 1e-12))
    threshold = known.threshold
    if threshold is None:
        lowest = min(setting for setting in (factor.low, known.optimum, known.stage_setting) if setting is not None)
        threshold = lowest - (factor.high - factor.low) / 3
    if known.optimum is None:
        return np.asarray(np.maximum(settings - threshold, 1e-12))
    # Nearly straight from the threshold, level at the optimum, and falling faster than it rose.
    share = (settings - threshold) / (known.optimum - threshold)
    rising, falling = np.sin(np.pi / 2 * np.maximum(share, 0)), np.exp(-(((share - 1) / 0.2) ** 2))
    return np.asarray(np.maximum(np.where(share < 1, rising, falling), 1e-12))

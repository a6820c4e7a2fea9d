"""How precisely a design estimates each effect, before there are any measurements."""

from dataclasses import dataclass

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.consistency import check_same_conditions
from curveplan.model.design import Design
from curveplan.model.faces import faces_of
from curveplan.model.matrix import Model
from curveplan.model.spec import Criterion, Spec
from curveplan.model.wording import CRITERIA

GRID = np.linspace(0, 1, 201)


def relative_errors(model: Model, covariance: Floats) -> dict[str, Floats]:
    """Each effect's coded standard error on GRID, as a multiple of one run's noise."""
    errors = {}
    for face in faces_of(model):
        reader, columns = face.reader(model.spec.duration, GRID), face.effect.columns
        errors[face.label] = np.sqrt(((reader @ covariance[columns, columns]) * reader).sum(axis=1))
    return errors


def correlations(model: Model, covariance: Floats) -> tuple[list[str], Floats]:
    """The parameters' names, and the correlations of their estimates in the spec's own bases."""
    own = model.transform @ covariance @ model.transform.T
    names = ["Baseline"]
    for effect in model.effects:
        names += [f"{effect.term.label} {k + 1}" for k in range(effect.columns.stop - effect.columns.start)]
    return names, own / np.sqrt(np.outer(np.diag(own), np.diag(own)))


@dataclass(frozen=True)
class Score:
    """A design's curves under some spec's model. Both parts are empty if they cannot estimate it."""

    values: dict[Criterion, float]
    errors: dict[str, Floats]


def score_under(reference: Spec, design: Design) -> Score:
    """Score the design's curves with the reference's effects, ranges and penalty, and the design's own blocks."""
    own = design.spec
    check_same_conditions(reference, own)
    model = Model(reference.replace(runs=own.runs, chambers=own.chambers, block_by=own.block_by, kept_runs=None))
    z = model.matrix_of(design.runs)
    if (covariance := model.covariance(z)) is None:
        return Score({}, {})
    return Score({criterion: model.value(z, criterion) for criterion in CRITERIA}, relative_errors(model, covariance))

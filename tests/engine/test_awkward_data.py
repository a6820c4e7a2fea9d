"""Whatever the readings, a fit gives an answer with no NaN in it, or says why it cannot."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curveplan.analysis.words import cautions
from curveplan.analysis.words.conclusion import conclusion_of
from curveplan.formats.answers import findings_of
from curveplan.model.errors import InputError
from curveplan.web.figures.chosen import pictures_of
from support import specs
from support.organisms import TWO_DIETS, World, degree_days, gompertz, window

WORLDS = st.builds(
    World,
    kind=st.sampled_from(["amount", "count", "proportion", "time"]),
    times=st.sampled_from([(), (0, 240), (0, 1, 2), (60, 120, 180, 240, 260)]),
    animals=st.sampled_from([1, 5]),
    rate=st.just(degree_days),
    curve=st.sampled_from([lambda age: gompertz(age) / 4, lambda age: 0 * age - 3, lambda age: 6 - 12 * age]),
    effects=st.sampled_from([{}, {"Temperature": window(0.001)}]),
    held=st.sampled_from([(), (25,) * 4, (15, 30) * 2, (20, 25, 30)]),
    run_pace=st.sampled_from([0, 0.03]),
    run_drift=st.sampled_from([0, 0.3]),
    noise=st.sampled_from([0, 0.4]),
    diets=st.sampled_from([{}, {}, TWO_DIETS, {"Liver": {}, "Muscle": {"pace": 0.4}, "Agar": {"size": 2}}]),
    vials=st.sampled_from([1, 2]),
    followed=st.booleans(),
    plain=st.sampled_from([specs.spec(), specs.cycles(), specs.shocks()]),
).map(lambda world: world.but(plain=specs.spec()) if world.held else world)
TWISTS = {
    "none": lambda values: values,
    "huge": lambda values: values * 1e11,
    "tiny": lambda values: values * 1e-11,
    "far from zero": lambda values: values + 1e7,
    "coarse": np.round,
    "one wild": lambda values: np.append(values[:-1], 1e6),
}


@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(WORLDS, st.sampled_from([*TWISTS]))
def test_an_answer_or_the_cause(world, twist):
    experiment = world.experiment()
    if world.kind == "amount":
        seen = experiment.observations
        experiment = replace(experiment, observations=replace(seen, values=TWISTS[twist](seen.values)))
    try:
        found = conclusion_of(experiment)
    except InputError as error:
        assert len(str(error).split(". ")) >= 2, "a cause and a remedy"
        return
    findings, result = findings_of(found, []), found.result
    shown = [findings.model_dump(), vars(pictures_of(found, experiment))]
    assert not re.search(r"\b(nan|inf)\b", json.dumps([*shown, cautions.check_text(result)], allow_nan=False))

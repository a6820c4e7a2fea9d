"""What is said about a result must be true of it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from curveplan.analysis.words import phrases, tables
from curveplan.analysis.words.account import account_of
from curveplan.analysis.words.answer import answer_of
from curveplan.analysis.words.cautions import check_text
from curveplan.analysis.words.conclusion import FORMAT, conclusion_of, stored_conclusion
from curveplan.analysis.words.methods import methods
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.treatments import treatments_of
from curveplan.inference.observations import Fate
from curveplan.model.errors import InputError
from curveplan.model.packing import to_plain
from curveplan.web.figures.chosen import pictures_of
from support.organisms import FINAL, PUPATION, WINDOW

HELD = (15, 18, 21, 24, 27, 30)
EVENTS = PUPATION.but(held=HELD, plain=PUPATION.plain | {"duration": 600})


@cache
def events():
    return EVENTS.conclusion()


def test_noisy_runs_cannot_tell_and_precise_ones_rule_a_large_effect_out():
    noisy, precise = (FINAL.but(held=HELD, run_drift=size, noise=size).conclusion(1) for size in (5, 0.3))
    assert noisy.answer.sentences[0].startswith("These runs cannot tell whether Temperature affects Length")
    assert "could change Length by anything from −" in noisy.answer.sentences[1]
    assert precise.answer.sentences[0].startswith("No effect of Temperature on Length was found")
    assert "changes Length by at most" in precise.answer.sentences[1]
    verdicts = [tables.tests_table(own.result).rows[0][1].split(" (")[0] for own in (noisy, precise)]
    assert verdicts == ["Cannot tell", "Little or not at all"]

    def with_misfit(p):
        return answer_of(replace(precise.result, checks=replace(precise.result.checks, misfit=p))).sentences[0]

    assert with_misfit(3e-24).startswith("The model does not fit these data (p < 0.001)")
    assert with_misfit(0.01).endswith("because the model misses a pattern in the data.")


def test_the_methods_count_what_was_used_and_claim_censoring_only_where_there_was_some():
    experiment, result = EVENTS.experiment(), events().result
    seen = replace(experiment.observations, left_out={"a blank time": 7})
    text = methods(result, logged=False, account=account_of(replace(experiment, observations=seen)))
    assert "90 individuals in 6 runs" in text and "7 rows with a blank time" in text and "censored" not in text
    assert "simultaneous" not in text and "number of terms" not in text
    fate = np.where(np.arange(90) < 2, Fate.DIED, Fate.WAITING)
    seen = replace(seen, unfinished=np.arange(90) < 5, fate=fate)
    text = methods(result, logged=False, account=account_of(replace(experiment, observations=seen)))
    assert "85 had the event, 3 had not when last seen and 2 died first" in text
    assert "The times of 3 individuals were treated as right-censored" in text
    assert "censored" not in methods(result, logged=False) and "not counted" in methods(result, logged=False)


def test_a_check_that_few_runs_cannot_have_is_not_said_to_be_passed():
    assert "too few to look for a pattern" in check_text(FINAL.but(held=HELD[:5]).conclusion().result)


@pytest.mark.parametrize(
    ("name", "noun"),
    [
        *[("Time to pupation", "development"), ("Survival time", "dying"), ("days_to_death", "dying")],
        *[("AdultLifespan", "ageing"), ("Knockdown", "knockdown"), ("Germination", "germination")],
        *[("Time to event", "progress"), ("Time on diet", "progress")],
    ],
)
def test_words_follow_what_was_measured(name, noun):
    result = replace(events().result, name=name)
    assert process_of(result).noun == noun
    said = " ".join([*answer_of(result).sentences, methods(result, logged=False)])
    assert ("develop" in said) == (noun == "development")
    shown = tables.estimates_table(replace(events(), result=result))
    assert ("threshold" in str(shown)) == (noun not in ("dying", "ageing", "knockdown"))


def test_the_tinted_window_is_the_one_in_the_sentence():
    experiment = WINDOW.experiment()
    found = conclusion_of(experiment)
    effect, runs = pictures_of(found, experiment).first
    (tint,) = effect.figure["layout"]["shapes"]
    assert f"{tint['x0']:g} to {tint['x1']:g} h" in found.answer.sentences[0]
    assert len(runs.figure["data"][-1]["x"]) == 12
    rising = replace(found.result, name="Cells")
    falling = replace(rising, measured=replace(rising.measured, mean=-rising.measured.mean))
    assert [process_of(own).noun for own in (rising, falling)] == ["population growth", "decline"]


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((16.1724, 15.21, 17.33), "16.2 15.2 17.3"),
        ((9.134, 8.712, 9.551), "9.1 8.7 9.6"),
        ((1234.5, 987.6, 1543.2), "1,200 1,000 1,500"),
        ((20.3, 0.62, 44.1), "20.3 0.6 44.1"),
        ((0.714, 0.523, 0.902), "0.71 0.52 0.90"),
    ],
)
def test_numbers_are_rounded_to_what_the_interval_supports(numbers, shown):
    assert " ".join(phrases.between(*numbers)) == shown


def test_constant_runs_show_their_data_first_with_a_table_of_means():
    experiment, found = EVENTS.experiment(), events()
    seen = experiment.observations
    assert [own.mean for own in found.treatments] == pytest.approx(np.median(seen.values.reshape(6, -1), axis=1))
    assert tables.means_table(found).rows[0][:3] == ["15", "1", "15"]
    (first,) = pictures_of(found, experiment).first
    drawn = {trace["name"]: len(trace["x"]) for trace in first.figure["data"]}
    assert (drawn["Individuals"], drawn["Runs"]) == (90, 6) and drawn["Estimate"] == drawn["Upper 95%"] > 6
    cut = replace(seen, values=seen.values.clip(max=300), unfinished=seen.values > 300)
    coldest, *_, warmest = treatments_of(replace(experiment, observations=cut))
    assert (coldest.mean, coldest.unfinished, warmest) == (None, 15, found.treatments[-1])
    assert treatments_of(WINDOW.experiment()) == []


def test_a_stored_fit_has_a_tag_and_a_later_one_is_refused_clearly():
    stored = to_plain(events())
    assert stored["format"] == FORMAT and stored_conclusion({k: stored[k] for k in ("result", "answer")}).format == 1
    with pytest.raises(InputError, match=r"stored by a later Curveplan.*upgrade"):
        stored_conclusion(stored | {"format": FORMAT + 1, "result": "something new"})

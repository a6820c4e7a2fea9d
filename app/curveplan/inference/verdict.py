"""The model that was chosen for an experiment, and its tests. `curves` and `singles` each arrive at one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, get_args

from curveplan.inference.checks import is_clear
from curveplan.inference.estimation import Estimation
from curveplan.inference.hypotheses import Evidence
from curveplan.inference.layout import Layout
from curveplan.inference.refits import without_term
from curveplan.inference.result import NoClock, Question
from curveplan.inference.support import Support
from curveplan.model.arrays import Floats
from curveplan.model.spec import Spec

Tests = dict[tuple[int, Question], Evidence | None]
# Is told the share of the work that is done.
Progress = Callable[[float], Any]


@dataclass(frozen=True)
class Verdict:
    """The chosen model and its tests, which is all that a rehearsal needs. A comparison is None if it is untestable.

    `straight` is the model before any shape or age was fitted, if that differs. `weights` has the probabilities of the
    candidate shapes, and `age_gains` twice the log likelihood ratio of age to time, for the terms that needed them.
    """

    fitted: Estimation
    supports: list[Support]
    no_clock: NoClock | None
    comparisons: Tests
    p_values: dict[tuple[int, Question], float | None]
    straight: Estimation | None = None
    weights: dict[int, Floats] = field(default_factory=dict)
    age_gains: dict[int, float] = field(default_factory=dict)

    @classmethod
    def start(cls, straight: Estimation, no_clock: NoClock | None) -> "Verdict":
        return cls(straight, straight.layout.supports, no_clock, {}, {}, straight)

    def with_shape(self, term: int, fitted: Estimation, weights: Floats | None) -> "Verdict":
        return replace(self, fitted=fitted, weights=self.weights | ({} if weights is None else {term: weights}))

    def with_tests(self, more: Tests) -> "Verdict":
        tests = self.comparisons | more
        tests = {key: tests[key] for key in sorted(tests, key=lambda key: (key[0], get_args(Question).index(key[1])))}
        return replace(
            self, comparisons=tests, p_values={key: own.p_value if own else None for key, own in tests.items()}
        )

    def with_square(self, term: int, tests: Tests) -> "Verdict":
        """A square is tested as asked, and then gives way to its factor's shape, unless its timing is clear."""
        tested = self.with_tests(tests)
        if is_clear(tested.p_values[term, "timing"]) or not self.fitted.part(term, "steady", "timing"):
            return tested
        return replace(tested, fitted=without_term(self.fitted, term))

    @property
    def spec(self) -> Spec:
        """With the terms of the groups, after the design's own."""
        return self.fitted.layout.spec

    def matters(self, term: int) -> bool:
        """Whether a term clearly does something beyond any clock."""
        is_clocks = self.fitted.structure.clock and term in self.fitted.layout.terms_of(self.fitted.layout.clock_factor)
        return is_clear(self.p_values.get((term, "beyond" if is_clocks else "effect"), self.p_values[term, "effect"]))


def why_no_clock(layout: Layout) -> NoClock | None:
    """None if there can be one, or none was asked for."""
    if layout.options.model == "past":
        return None
    own = layout.terms_of(layout.clock_factor)
    if layout.clock_factor is None or (own and not any(layout.supports[k].is_varied for k in own)):
        return "no factor"
    return None if layout.has_curves or layout.is_event else "one result"

"""The one typed result that pages, JSON, Python and rehearsals all read. It is stored whole."""

from dataclasses import dataclass
from typing import Literal

from curveplan.inference.checks import Checks
from curveplan.inference.links import Scale, scale_of
from curveplan.inference.observations import Options
from curveplan.inference.posterior import Posterior
from curveplan.inference.rates import Development
from curveplan.inference.support import Support
from curveplan.inference.surfaces import Surface
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

Question = Literal["effect", "timing", "beyond"]
# Why a clock that was asked for, or allowed, was not used.
NoClock = Literal["no factor", "one result", "no sign", "past is better"]


@dataclass(frozen=True)
class Test:
    """`beyond` asks whether the clock's factor does anything besides setting the pace.

    `p_value` is None where the runs cannot tell. `decided_by` is a run, counted from 1, without which the verdict
    changes, to `p_without`.
    """

    __test__ = False

    term: int
    question: Question
    p_value: float | None
    decided_by: int | None = None
    p_without: float | None = None


@dataclass(frozen=True)
class Measured:
    """One entry for each cell, on the response's own scale. `run` counts from 0, and `left_out` is what the other
    runs predict. `age` is in the spec's time unit at the clock's reference setting."""

    run: Array
    times: Array
    mean: Array
    fitted: Array
    left_out: Array
    age: Array


@dataclass(frozen=True)
class Result:
    """`s` and `t` are in the spec's time unit. `intercept`, at `t`, is on the link's scale, like the surfaces.

    `tried` gives each factor's lowest and highest setting in the measured runs, and `usual` its average, or the first
    run's level. `halves` has each measured run's average setting in the first and second half, shape (runs, 2).
    """

    spec: Spec
    options: Options
    name: str
    unit: str
    model: Literal["past", "development"]
    no_clock: NoClock | None
    is_single: bool
    has_settled: bool
    s: Array
    t: Array
    intercept: Array
    surfaces: list[Surface]
    tests: list[Test]
    development: Development | None
    supports: list[Support]
    tried: dict[str, tuple[float, float]]
    usual: dict[str, float]
    halves: dict[str, Array]
    checks: Checks
    measured: Measured
    posterior: Posterior

    @property
    def scale(self) -> Scale:
        return scale_of(self.options)

    @property
    def is_event(self) -> bool:
        return self.options.response_kind == "time"

    def p_value(self, term: int, question: Question) -> float | None:
        return next((test.p_value for test in self.tests if (test.term, test.question) == (term, question)), None)

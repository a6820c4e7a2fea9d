"""The one typed result that pages, JSON, Python and rehearsals all read. It is stored whole."""

from dataclasses import dataclass, field
from typing import Literal

from curveplan.inference.checks import Checks
from curveplan.inference.lifetimes import Law
from curveplan.inference.links import Link, Scale, scale_of
from curveplan.inference.observations import Options
from curveplan.inference.posterior import Posterior
from curveplan.inference.rates import Development, Interval
from curveplan.inference.support import Support
from curveplan.inference.surfaces import Surface
from curveplan.model.packing import Array
from curveplan.model.spec import Spec
from curveplan.model.tried import Exposures

Question = Literal["effect", "timing", "beyond"]
# Why a clock that was asked for, or allowed, was not used.
NoClock = Literal["no factor", "one result", "no sign", "past is better"]
ShapeKind = Literal[
    "line", "hump", "trough", "knee above", "knee below", "steep above", "steep below", "both ends", "curve",
    "two settings",
]  # fmt: skip


@dataclass(frozen=True)
class Test:
    """`beyond` asks whether the clock's factor does anything besides setting the pace, and whether a daily pattern
    does anything besides what the settings that it passes through would do.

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
    runs predict. `age` is in the spec's time unit at the clock's reference setting.

    A cell is one vial's individuals of one kind at one time. `levels` numbers its level of each category, and cells of
    one `series` follow each other in time.
    """

    run: Array
    times: Array
    mean: Array
    fitted: Array
    left_out: Array
    age: Array
    levels: dict[str, Array] = field(default_factory=dict)
    series: Array | None = None


@dataclass(frozen=True)
class Shape:
    """How a term's effect follows its factor's setting, beyond any clock, and the `probability` of that kind.

    Given its kind, `at` is the top of a hump, the bottom of a trough or the place of a knee. A steep effect grows
    `tenfold` in so many units, and with `is_hazard` it is damage that adds up, so that this is the z value. The
    response vanishes at a hump's limits, and is at least 80% of its highest over `breadth` units. Each is None where
    the data cannot say.
    """

    term: int
    kind: ShapeKind
    probability: float
    at: Interval | None = None
    tenfold: Interval | None = None
    is_hazard: bool = False
    lower_limit: Interval | None = None
    upper_limit: Interval | None = None
    breadth: Interval | None = None


@dataclass(frozen=True)
class Window:
    """When a term matters most: from `start` to `end`, in the spec's time unit, in a run held at `setting`.

    `axis` says whether time or developmental age describes it better, and is None if the data cannot tell. Where
    there is an age, `shares` has the two as shares of the `whole`, which takes so long at that setting: until the
    event, the stage's end, or else the oldest age measured. It shows best at the time `seen_at`.
    """

    term: int
    axis: Literal["time", "age"] | None
    start: float
    end: float
    seen_at: float
    setting: float | None = None
    shares: tuple[float, float] | None = None
    whole: float | None = None


@dataclass(frozen=True)
class Level:
    """One level of a category or group. Its `pace` and `size` are multiples of those of the average level."""

    factor: str
    level: str
    pace: Interval | None = None
    size: Interval | None = None
    development: Development | None = None


@dataclass(frozen=True)
class Result:
    """`s` and `t` are in the spec's time unit. `intercept`, at `t`, is on the link's scale, like the surfaces.

    `tried` gives each factor's lowest and highest setting in the measured runs, and `usual` its average, or the first
    run's level. `halves` has each measured run's average setting in the first and second half, shape (runs, 2).

    `spec` has the `groups` as further categories, with a term for each, each pair, and each with each factor. Those
    that are `confounded` fill whole chambers, and so are tested against runs. `spread_law` is that of individuals'
    times to an event. `unshrunk` is a fit in which the terms with no clear effect are not drawn towards zero.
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
    groups: list[str] = field(default_factory=list)
    confounded: list[str] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    shapes: list[Shape] = field(default_factory=list)
    window: Window | None = None
    spread_law: Law = "normal"
    exposures: Exposures | None = None
    unshrunk: Posterior | None = None

    @property
    def scale(self) -> Scale:
        return scale_of(self.options)

    @property
    def link(self) -> Link:
        """That of the posterior, which for a proportion may be a hazard. Surfaces stay on `scale`."""
        return self.posterior.structure.hazard or self.scale

    @property
    def is_event(self) -> bool:
        return self.options.response_kind == "time"

    def p_value(self, term: int, question: Question) -> float | None:
        return next((test.p_value for test in self.tests if (test.term, test.question) == (term, question)), None)

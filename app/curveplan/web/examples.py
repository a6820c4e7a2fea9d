"""Ready examples. They hold settings only, and are computed like anything else."""

from dataclasses import dataclass, field
from typing import Any

from curveplan.analysis.paper.scenario import Scenario
from curveplan.analysis.planning.expectations import Expectation
from curveplan.analysis.quality.tables import TableRequest
from curveplan.model.spec import Basis, Factor, Spec, Term


@dataclass(frozen=True)
class Example:
    """One with `visits` gets a schedule that starts next Monday."""

    blurb: str
    spec: Spec
    scenario: Scenario | None = None
    visits: str = ""


@dataclass(frozen=True)
class TableExample:
    """`printed` has the values in May et al., to show beside ours, by the factor's and the effect's breakpoints."""

    blurb: str
    request: TableRequest
    printed: dict[tuple[int, int | None], float] = field(default_factory=dict)


def _spline(degree: int, breakpoints: int) -> Basis:
    return Basis(degree=degree, breakpoints=breakpoints)


def _temperature(degree: int, breakpoints: int, **limits: Any) -> Factor:
    return Factor(name="Temperature", unit="°C", low=15, high=30, basis=_spline(degree, breakpoints), **limits)


def _spec(name: str, factors: list[Factor], *effects: tuple[list[str], Basis], runs: int = 12, **more: Any) -> Spec:
    terms = [Term(factors=names, basis=basis) for names, basis in effects]
    return Spec.model_validate({"name": name, "runs": runs, "duration": 240, "factors": factors, "terms": terms} | more)


_HEAT, _FLAT, _TREND = ["Temperature"], Basis(family="polynomial", degree=0), Basis(family="polynomial", degree=1)
LARVAE = _spec("Larval growth under temperature", [_temperature(1, 9)], (_HEAT, _spline(2, 3)))

DESIGNS = {
    "larvae": Example("Twelve ten-day runs between 15 and 30 °C, to find when warmth matters most.", LARVAE),
    "trays": Example(
        "No programming: move each tray twice at most, on weekday mornings, by a dated schedule.",
        _spec(
            "Three incubators and some trays",
            [
                _temperature(0, 2, values=[15, 22, 30], max_changes=2).replace(
                    basis=Basis(degree=0, breakpoints=[0, 24, 48, 72, 96, 168, 192, 216, 240])
                )
            ],
            (_HEAT, _spline(1, 3)),
            hedge=0.2,
            sampling={"times": [48, 96, 168, 240], "animals": 10},
        ),
        visits="weekdays at 9:00",
    ),
    "two-factors": Example(
        "The two-factor case of May et al.: one condition in steps, and one that changes smoothly.",
        _spec(
            "Temperature and humidity",
            [_temperature(0, 5), Factor(name="Humidity", unit="%", low=40, high=80, basis=_spline(2, 9))],
            (_HEAT, _spline(0, 3)),
            (["Humidity"], _spline(1, 3)),
        ),
    ),
    "limits": Example(
        "Four chambers in three rounds, starting at 20 °C, and cooling more slowly than they heat.",
        _spec(
            "Four real incubators",
            [_temperature(1, 13, max_rise=2, max_fall=1, start=20, resolution=0.5)],
            (_HEAT, _spline(2, 3)),
            duration=72,
            chambers=4,
            block_by=["chamber"],
        ),
    ),
    "curvature": Example(
        "Growth peaks somewhere between cold and hot, so the model gets curvature.",
        _spec(
            "An optimum temperature", [_temperature(1, 9)], (_HEAT, _spline(1, 3)), (_HEAT * 2, _TREND), criterion="D"
        ),
    ),
    "diet": Example(
        "Three diets and a density, set once a run, and whether diet changes the effect of warmth.",
        _spec(
            "Diet and density",
            [
                _temperature(0, 5),
                Factor.model_validate({"name": "Diet", "levels": ["Liver", "Muscle", "Agar"]}),
                Factor(name="Density", unit="larvae", low=20, high=100, basis=_spline(0, 2), resolution=1),
            ],
            *[(_HEAT, _spline(1, 3)), (["Diet"], _FLAT), (["Density"], _FLAT), (["Temperature", "Diet"], _FLAT)],
            runs=18,
        ),
    ),
    "penalty": Example(
        "Eight runs for twelve parameters, by assuming that the effect is smooth.",
        _spec(
            "Few runs, a detailed effect",
            [_temperature(1, 17)],
            (_HEAT, _spline(3, 9)),
            runs=8,
            penalty=1e-5,
            criterion="IV",
        ),
    ),
    "kept": Example(
        "Keep four runs at constant temperatures, and find the best eight to add.",
        Spec.model_validate(
            LARVAE.plain()
            | {
                "name": "Adding to last year's runs",
                "kept_runs": [{"run": n + 1, "settings": {"Temperature": 15.0 + 5 * n}} for n in range(4)],
            }
        ),
    ),
    "rehearsal": Example(
        "Simulate the experiment first, in the setting of May et al., and see it beat random curves.",
        _spec("The paper's proof of concept", [_temperature(1, 19)], (_HEAT, _spline(2, 3))),
        Scenario(
            shape="shifting", noise=0.005**0.5, noise_span=0.01, samples=201, response_family="fourier", response_size=7
        ),
    ),
}

# Its design is found, its measurements are simulated, and they are fitted as real ones would be.
ANALYSED = LARVAE.replace(name="Larval growth", hedge=0.2)
ANALYSED_TRUTH = Expectation(
    truth="degree_days", name="Length", unit="mm", typical=15, initial=2, size=-1.5, start=48, end=96, animals=10
)


def _paper_table(name: str, blurb: str, degrees: tuple[int, int], printed: dict[int, list[float]]) -> TableExample:
    spec = _spec("", [_temperature(degrees[0], 29)], (_HEAT, _spline(degrees[1], 3)))
    request = TableRequest(
        name=name, spec=spec, factor="Temperature", factor_breakpoints=[*printed], term_breakpoints=[3, 5, 7]
    )
    return TableExample(
        blurb, request, {(row, 3 + 2 * k): value for row in printed for k, value in enumerate(printed[row])}
    )


TABLES = {
    "steps": _paper_table(
        "Paper's table 1: steps, stepped effect",
        "Shows why 19 breakpoints can beat 29.",
        (0, 0),
        {3: [0.75], 5: [0.75, 5.42], 9: [0.75, 5.42, 27.25], 15: [0.75, 6.33, 23.46], 19: [0.75, 6.10, 18.70],
         29: [0.75, 5.42, 21.04]},
    ),
    "ramps-smooth": _paper_table(
        "Paper's table 2: ramps, smooth effect",
        "More breakpoints help, but less and less.",
        (1, 2),
        {5: [36.82], 9: [23.71, 112.84, 352.12], 15: [22.49, 84.44, 256.99], 19: [22.19, 83.93, 216.76],
         29: [21.96, 80.30, 207.83]},
    ),
    "ramps-steps": _paper_table(
        "Paper's table 3: ramps, stepped effect",
        "What ramps cost when the effect changes abruptly.",
        (1, 0),
        {2: [1.58], 3: [1.34], 5: [0.97, 15.01], 9: [0.85, 8.13, 32.21], 15: [0.80, 6.35, 25.17],
         19: [0.79, 6.11, 24.69], 29: [0.77, 6.04, 21.34]},
    ),
    "catalogue": TableExample(
        "441 combinations at 12 runs, as in the paper's supplement. Computed once, then kept.",
        TableRequest(
            name="The catalogue",
            spec=LARVAE.replace(name=""),
            factor="Temperature",
            factor_degrees=[0, 1, 2],
            factor_breakpoints=[2, 3, 5, 9, 15, 19, 29],
            term_degrees=[0, 1, 2],
            term_breakpoints=[2, 3, 4, 5, 6, 7, 8],
        ),
    ),
}  # fmt: skip

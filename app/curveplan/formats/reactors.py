"""Experiment profiles for Pioreactors. They follow the published schema, and have not been tried on hardware."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import yaml

from curveplan.formats import polyline
from curveplan.formats.allowance import in_time
from curveplan.formats.programme import Options, controlled_factor, in_lines, programmes
from curveplan.model import caps, daily
from curveplan.model.blocks import placement
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Factor, Spec
from curveplan.model.wording import counted

# The first release that accepts a profile's `version`.
RELEASE = "26.7.0"
# The thermostat acts every 200 to 225 seconds, so it could miss a shorter step.
CYCLE_SECONDS = 225
# °C. The thermostat clamps its target to 0 and to the highest for its model, which is one of these two.
COLDEST, HOTTEST_OF_SOME, HOTTEST = 0, 63, 78
# °C. Few labs are warmer than this, so only a lower target is worth a warning.
_ROOM = 25
# Steps that stray by more than this share of the range are no longer the planned curve.
_WIDEST = 0.25


class Steps(NamedTuple):
    """The thermostat's targets in one run, counted from 0, and how far they stray from the plan.

    If every day is alike, `day` has the first one's targets.
    """

    run: int
    factor: Factor
    curve: Curve
    gap: float
    day: Curve | None = None


def steps(design: Design, run: int, options: Options) -> Steps:
    """The device has no ramps, so they become steps: within the tolerance, or as near as its cycle allows."""
    factor = controlled_factor(design.spec, options.factor)
    if options.incubator:
        programmes(
            design, [run], replace(options, convention=None, factor=factor.name, repeat=True), factor
        )  # or refuses
    day = daily.repeated_day(design.spec, design.runs[run], factor.name)
    plan, allowed = day or design.summed(run, factor.name), options.allowed_gap(factor)
    per_unit = 60 * MINUTES[design.spec.time_unit]
    line = in_lines(design.spec, factor.name, plan, 0.2 * allowed)
    low, high = line.coefficients.min().round(3), line.coefficients.max().round(3)
    if low < COLDEST or high > HOTTEST:
        raise InputError(
            f"Run {run + 1} goes from {low:g} to {high:g} °C, and a Pioreactor takes targets from {COLDEST} to "
            f"{HOTTEST} °C ({HOTTEST_OF_SOME} °C on some models). Edit a copy of the design to narrow its range."
        )
    # The extra second leaves room for rounding.
    shortest = max((CYCLE_SECONDS + 1) / per_unit, plan.duration / caps.REACTOR_STEPS)
    stairs = polyline.staircase(line, 0.7 * allowed or 1, shortest)
    stairs = polyline.lengthened(Curve(0, np.round(stairs.times * per_unit), stairs.coefficients), CYCLE_SECONDS)
    if stairs.duration >= CYCLE_SECONDS:
        curve = Curve(0, stairs.times / per_unit, stairs.coefficients.round(3))
        gap = polyline.largest_gap(plan, curve, 0.5 / per_unit)
        if gap <= max(allowed, _WIDEST * (factor.high - factor.low) if plan.degree else 0) + 0.001:
            whole = polyline.repeated(curve, design.spec.duration) if day else curve
            return Steps(run, factor, whole, gap, curve if day else None)
    raise InputError(
        f"Run {run + 1} changes too quickly for a Pioreactor, whose thermostat acts only every {CYCLE_SECONDS} "
        "seconds. Edit a copy of the design to have fewer breakpoints or longer runs."
    )


def round_runs(spec: Spec, number: int) -> list[int]:
    """Positions, counted from 0, of the runs in a round, counted from 1."""
    rounds = placement(spec)["round"] + 1
    if number not in rounds:
        raise InputError(f"There is no round {number}. Choose one from 1 to {rounds.max()}.", "round")
    return [int(n) for n in np.flatnonzero(rounds == number)]


def assign(spec: Spec, runs: list[int], names: Sequence[str]) -> dict[int, str | None]:
    """Each run's reactor, from one name for each chamber, each run of the design, or each of these runs.

    With no names it is None, which stands for every reactor.
    """
    place, chambers = placement(spec), spec.chambers or spec.runs
    if not names:
        return dict.fromkeys(runs)
    if len(names) == chambers:
        reactors = [names[place["chamber"][n]] for n in runs]
    elif len(names) in (spec.runs, len(runs)):
        reactors = [names[n] for n in runs] if len(names) == spec.runs else list(names)
    else:
        raise InputError(
            f"This design has {counted(chambers, 'run')} at a time, and you named {counted(len(names), 'reactor')}. "
            f"Name {chambers}, or edit a copy of the design to have {counted(len(names), 'chamber')}.",
            "reactors",
        )
    taken: dict[tuple[int, str], int] = {}
    for n, name in zip(runs, reactors, strict=True):
        if (first := taken.setdefault((place["round"][n], name.casefold()), n)) != n:
            raise InputError(
                f"Runs {first + 1} and {n + 1} take place together, so they cannot share {name}. Name another reactor.",
                "reactors",
            )
    return dict(zip(runs, reactors, strict=True))


def notes(made: Sequence[Steps], reactors: dict[int, str | None], options: Options) -> list[str]:
    """What to know before starting these runs."""
    factor, gap = made[0].factor, max(each.gap for each in made)
    targets = np.concatenate([each.curve.coefficients for each in made])
    if reactors[made[0].run] is None:
        said = ["This drives EVERY reactor in the experiment. To run several curves at once, name the reactors."]
    else:
        said = [f"This drives {', '.join(f'{reactors[each.run]} (run {each.run + 1})' for each in made)}."]
    said.append(
        f"It needs Pioreactor {RELEASE} or later, and also starts and stops stirring, at the reactor's own speed."
    )
    if gap > options.allowed_gap(factor) + 0.001:
        said.append(
            f"The tolerance was widened from {options.tolerance:g}% to {100 * gap / (factor.high - factor.low):.2g}% "
            f"of the range ({gap:.2g} °C), since no step can be shorter than the thermostat's {CYCLE_SECONDS} seconds."
        )
    if targets.max() > HOTTEST_OF_SOME:
        said.append(f"It reaches {targets.max():.3g} °C. Check your model: some stop at {HOTTEST_OF_SOME} °C.")
    if targets.min() < _ROOM:
        said.append(f"A Pioreactor only heats, so its surroundings must be colder than {targets.min():.3g} °C.")
    return said


def profile(spec: Spec, title: str, made: Sequence[Steps], reactors: dict[int, str | None], options: Options) -> str:
    """YAML for runs that start together. Only users' text goes through the YAML library, which is slow."""
    lines = [
        'version: "1.0"',
        f"experiment_profile_name: {_quoted((spec.name or 'Curveplan') + ', ' + title)}",
        "metadata:",
        f"  description: {_quoted(' '.join(notes(made, reactors, options)))}",
    ]
    if reactors[made[0].run] is None:
        (only,) = made
        lines += ["common:", *(f"  {line}" for line in _jobs(spec, only))]
    else:
        lines.append("pioreactors:")
        for each in in_time(made):
            lines += [f"  {_quoted(reactors[each.run])}:", *(f"    {line}" for line in _jobs(spec, each))]
    return "\n".join([*lines, ""])


def _jobs(spec: Spec, made: Steps) -> list[str]:
    *seconds, end = np.round(made.curve.times * 60 * MINUTES[spec.time_unit]).tolist()
    targets = [f"target_temperature: {target + 0:.3f}" for target in made.curve.coefficients.tolist()]

    def updates(first: int, last: int, since: float = 0) -> list[str]:
        return [
            line for k in range(first, last) for line in _action("update", _elapsed(seconds[k] - since), targets[k])
        ]

    # A loop starts at the first change, and only whole loops are asked for, so that none outlasts the run.
    loop, size = [], len(made.day.coefficients) if made.day else len(seconds)
    if loops := (len(seconds) - 1) // size:
        loop = [*_action("repeat", _elapsed(seconds[1])), "      every: 1440m", f"      max_time: {1440 * loops}m"]
        loop += ["      actions:", *(f"  {line}" for line in updates(1, size + 1, seconds[1]))]
    return [
        "jobs:",
        "  stirring:",
        "    actions:",
        *_action("start", "0m"),
        *_action("stop", _elapsed(end)),
        "  temperature_automation:",
        "    actions:",
        *_action("start", "0m", "automation_name: thermostat", targets[0]),
        *loop,
        *updates(1 + loops * size, len(seconds)),
        *_action("stop", _elapsed(end)),
    ]


def _action(kind: str, elapsed: str, *options: str) -> list[str]:
    settings = ["      options:", *(f"        {option}" for option in options)] if options else []
    return [f"    - type: {kind}", f"      t: {elapsed}", *settings]


def _quoted(text: str | None) -> str:
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=10**9).rstrip("\n")


def _elapsed(seconds: float) -> str:
    """One number and one unit, as the schema demands."""
    return f"{seconds:.0f}s" if seconds % 60 else f"{seconds / 60:.0f}m"

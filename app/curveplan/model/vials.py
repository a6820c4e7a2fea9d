"""The vials of a run: what each holds, and where it stands in the chamber.

A vial is known by its run and its number. Both follow from the spec alone, and stay the same when runs are added.
"""

from random import Random
from typing import NamedTuple

from curveplan.model.spec import Spec


class Vial(NamedTuple):
    """`run`, `number` and `place` count from 1, the last two within the run. `levels` has each group's, by its name."""

    run: int
    number: int
    levels: dict[str, str]
    place: int

    @property
    def contents(self) -> str:
        """Such as "Diet: Liver, Strain: B"."""
        return ", ".join(f"{name}: {level}" for name, level in self.levels.items())


def vials_per_run(spec: Spec) -> int:
    return len(spec.combinations) * (spec.sampling.vials if spec.sampling else 1)


def vials_of(spec: Spec, run: int) -> list[Vial]:
    """Those of a run, counted from 0, by number. A number has the same groups in every run, at a place of its own.

    Places are on printed labels, so they use only `random()`, whose sequence Python keeps from version to version.
    """
    names, copies = [group.name for group in spec.groups], spec.sampling.vials if spec.sampling else 1
    contents = [dict(zip(names, levels, strict=True)) for levels in spec.combinations for _ in range(copies)]
    draw = Random(f"{spec.seed} {run}").random
    places = sorted(range(1, len(contents) + 1), key=lambda _: draw())
    return [Vial(run + 1, k + 1, levels, places[k]) for k, levels in enumerate(contents)]


def by_place(spec: Spec, run: int) -> list[Vial]:
    return sorted(vials_of(spec, run), key=lambda vial: vial.place)

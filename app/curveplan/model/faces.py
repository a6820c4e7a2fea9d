"""Effects as people read them: one function of time for each term and level."""

from dataclasses import dataclass

import numpy as np

from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.matrix import Effect, Model


@dataclass(frozen=True)
class Face:
    """One curve or surface to show for an effect. Categorical factors give one for each level.

    A level's face is its difference from the average of the levels: `mix`, of shape (copies,), combines the
    effect's copies into it.
    """

    effect: Effect
    levels: dict[str, str]
    mix: Floats

    @property
    def label(self) -> str:
        return self.effect.term.label + (f": {', '.join(self.levels.values())}" if self.levels else "")

    def reader(self, duration: float, s: Floats) -> Floats:
        """Turns the effect's parameters into its coded values at coded times `s`: shape (len(s), its columns)."""
        return np.kron(self.mix, self.effect.functions(duration, s)).astype(float)


def faces_of(model: Model) -> list[Face]:
    faces = []
    for effect in model.effects:
        own = [Face(effect, {}, np.ones(1))]
        for factor in map(model.spec.factor, effect.term.factors):
            if factor.levels:
                coding = list(zip(factor.levels, units.contrasts(len(factor.levels)), strict=True))
                own = [
                    Face(effect, face.levels | {factor.name: level}, np.kron(face.mix, row).astype(float))
                    for face in own
                    for level, row in coding
                ]
        faces += own
    return faces

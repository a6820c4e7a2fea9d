"""Numbers measured over a run."""

from dataclasses import dataclass

import numpy as np

from curveplan.model.arrays import Floats


@dataclass(frozen=True)
class Readings:
    """Values at times that never decrease, in the spec's time unit."""

    times: Floats
    values: Floats

    def averaged(self) -> "Readings":
        """One value for each time: the mean of those taken then."""
        if (np.diff(self.times) > 0).all():
            return self
        times, group = np.unique(self.times, return_inverse=True)
        return Readings(times, np.bincount(group, self.values) / np.bincount(group))

    def thinned(self, most: int) -> "Readings":
        """At most about `most` of the readings, for a plot. Each stretch keeps its lowest and highest."""
        if len(self.times) <= most:
            return self
        stretches = np.array_split(np.arange(len(self.times)), most // 2)
        picks = np.unique([part[pick(self.values[part])] for part in stretches for pick in (np.argmin, np.argmax)])
        return Readings(self.times[picks], self.values[picks])

    def sparse(self) -> "Readings":
        """At most a thousand of the readings, evenly picked, for choosing a basis."""
        every = 1 + len(self.times) // 1000
        return Readings(self.times[::every], self.values[::every])

    @property
    def interval(self) -> float:
        """The usual time between readings."""
        gaps = np.diff(np.unique(self.times))
        return float(np.median(gaps)) if len(gaps) else 0.0

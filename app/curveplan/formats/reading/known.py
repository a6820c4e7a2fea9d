"""What the experiment tells the reader before it looks at a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from curveplan.model.curves import Run


@dataclass(frozen=True)
class Known:
    """`runs` is 0 if the file is to say how many there are. `has_run` means that the table's run is settled already,
    and `is_alone` that it is the upload's only table. `run_names` are the labels that the runs were read from, and
    `starts` the minutes since 1970 at which they began, on the file's clock. Both count runs from 1.
    """

    purpose: str = "responses"
    kind: str = "amount"
    runs: int = 0
    factors: Sequence[str] = ()
    has_run: bool = False
    is_alone: bool = True
    run_names: Mapping[str, int] = field(default_factory=dict)
    starts: Mapping[int, float] = field(default_factory=dict)
    planned: Sequence[Run] = ()

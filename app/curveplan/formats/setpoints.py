"""Every factor's value at regular times. One with daily patterns on it holds the sum."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from curveplan.formats.delimited import Value
from curveplan.model import caps, daily
from curveplan.model.arrays import Floats
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Factor, Spec


def round_step(duration: float, parts: int) -> float:
    """The largest of 1, 2 or 5 times a power of ten that cuts the duration into at least this many parts."""
    power = 10.0 ** np.floor(np.log10(duration / parts))
    return float(f"{max(k * power for k in (1, 2, 5) if k * power <= duration / parts * (1 + 1e-9)):.6g}")


def default_step(spec: Spec) -> float:
    """Fine enough that the file alone determines equally spaced curves, and has a row at each edge of a pulse."""
    step = round_step(spec.duration, max(200, 3 * max(factor.basis.functions for factor in spec.factors)))
    if not (patterns := [factor.daily for factor in spec.factors if factor.daily]):
        return step
    edges = [round(60 * edge) for each in patterns if each.hours for edge in (each.at, each.hours)]
    fits = [n for n in (30, 15, 10, 5) if not any(edge % n for edge in edges) and n <= step * MINUTES[spec.time_unit]]
    return min(step, max(fits, default=1) / MINUTES[spec.time_unit])


def sample_times(duration: float, step: float) -> Floats:
    """Multiples of `step`, then the duration itself."""
    return np.append(step * np.arange(max(1, np.ceil(duration / step - 1e-9))), duration)


def chosen_runs(spec: Spec, run: int | None) -> list[int]:
    """Positions, counted from 0, of one run or of all."""
    if run is not None and not 1 <= run <= spec.runs:
        raise InputError(f"There is no run {run}. Choose one from 1 to {spec.runs}.", "run")
    return list(range(spec.runs)) if run is None else [run - 1]


def shown(factor: Factor, value: float) -> str | float:
    """A setting as people read it: a level's name, or a number without rounding dust."""
    if factor.levels:
        return factor.levels[round(value)]
    return 0.0 if abs(value) < 1e-13 * (factor.high - factor.low) else float(value)


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"“{name[:60]}” is not a known time zone. Use one such as Europe/London.", "timezone"
        ) from None


def clock_times(spec: Spec, times: Floats, start: datetime, zone: str | None) -> list[str]:
    """Local clock times with their offsets. Elapsed time is real time, so they follow daylight saving."""
    if not zone and start.tzinfo is None:
        raise InputError(
            "Clock times need a time zone, for daylight saving. Give one such as Europe/London.", "timezone"
        )
    local = time_zone(zone) if zone else start.tzinfo
    try:
        begins = (start if start.tzinfo else start.replace(tzinfo=local)).astimezone(UTC)
        if start.tzinfo is None and begins.astimezone(local).replace(tzinfo=None) != start:
            raise InputError(f"The clocks skip {start:%H:%M} on that day. Start an hour later.", "start")
        seconds = np.round(times * MINUTES[spec.time_unit] * 60)
        return [(begins + timedelta(seconds=second)).astimezone(local).isoformat(sep=" ") for second in seconds]
    except OverflowError:
        raise InputError("These clock times fall outside the years 1 to 9999. Check the start.", "start") from None


def setpoint_rows(
    design: Design, step: float | None, runs: list[int], start: datetime | None = None, zone: str | None = None
) -> Iterator[list[Value]]:
    """A header, then a row for each run and time. Bad options are refused before the first row is asked for."""
    spec = design.spec
    step = step or default_step(spec)
    if (spec.duration / step + 1) * len(runs) > caps.DOWNLOAD_ROWS:
        least = spec.duration / (caps.DOWNLOAD_ROWS / len(runs) - 2)
        raise InputError(
            f"That would be more than {caps.DOWNLOAD_ROWS:,} rows. Use a step of at least {least * 1.05:.2g} "
            f"{spec.time_unit}, or download one run at a time.",
            "step",
        )
    times = sample_times(spec.duration, step)

    @lru_cache(maxsize=8)
    def clocks(first: int) -> list[list[str]]:
        return [clock_times(spec, times[first : first + 5000], start, zone)] if start else []

    if start:
        clock_times(spec, times[[0, -1]], start, zone)

    def rows() -> Iterator[list[Value]]:
        yield ["run", "time", *(factor.label for factor in spec.factors), *(["clock_time"] if start else [])]
        for n in runs:
            for first in range(0, len(times), 5000):
                part = slice(first, first + 5000)
                sums = [daily.summed_at(spec, design.runs[n], factor.name, times[part]) for factor in spec.factors]
                values = [[shown(f, x) for x in own.tolist()] for f, own in zip(spec.factors, sums, strict=True)]
                for row in zip(times[part].tolist(), *values, *clocks(first), strict=True):
                    yield [n + 1, *row]

    return rows()

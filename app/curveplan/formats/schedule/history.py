"""What each tray really went through: its moves as they were made, in incubators as they were logged."""

import numpy as np

from curveplan.analysis.quality.loggers import as_run
from curveplan.analysis.readings import Readings
from curveplan.formats.allowance import in_time
from curveplan.formats.schedule.clocks import time_of
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.timetable import IncubatorLog
from curveplan.model import daily
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve, Run
from curveplan.model.spec import MINUTES

# A tray's history is never longer than one log and its moves, and has to fit a kept curve.
LOG_POINTS = 2_000
# A jump in a curve of straight lines takes this share of the run.
_JUMP = 1e-6


def real_runs(schedule: Schedule) -> list[Run]:
    """Every run of the design. Whatever was neither noted nor logged is taken to have followed the plan."""
    spec, runs = schedule.design.spec, [dict(run) for run in schedule.design.runs]
    for own in schedule.rounds:
        for position, factor in enumerate(schedule.moved):
            logs = [log for log in schedule.diary.logs if log.factor == factor.name]
            logged = {
                setting: _incubator_curve(schedule, own.start.timestamp(), [g for g in logs if g.setting == setting])
                for setting in {log.setting for log in logs}
            }
            for n in in_time(own.runs):
                stays = schedule.stays(n)
                times = np.array([*(time_of(stay.since - own.start, spec.time_unit) for stay in stays), spec.duration])
                steps = Curve(0, times, np.array([stay.place[position] for stay in stays]))
                total = _through(steps, {key: curve for key, curve in logged.items() if curve})
                runs[n] = daily.as_happened(spec, runs[n], factor.name, total)
    return runs


def condensed(log: Readings, most: int = LOG_POINTS) -> Readings:
    """At most `most` readings: the means of equal stretches of time. Unlike picking some, that keeps the exposure."""
    log = log.averaged()
    if len(log.times) <= most:
        return log
    stretch = np.minimum((log.times - log.times[0]) / np.ptp(log.times) * most, most - 1).astype(int)
    sizes = np.bincount(stretch)
    times, values = (np.bincount(stretch, each)[sizes > 0] / sizes[sizes > 0] for each in (log.times, log.values))
    return Readings(times, values)


def _incubator_curve(schedule: Schedule, began: float, logs: list[IncubatorLog]) -> Curve | None:
    """One incubator through the round that `began` then, at its setting wherever its logs have a long gap."""
    spec = schedule.design.spec
    times = (np.concatenate([log.seconds for log in logs]) - began) / 60 / MINUTES[spec.time_unit]
    values, during = np.concatenate([log.values for log in logs]), (times >= 0) & (times <= spec.duration)
    if during.sum() < 2:
        return None
    return as_run(Curve.constant(logs[0].setting, spec.duration), condensed(Readings(times[during], values[during])))[0]


def _through(steps: Curve, logged: dict[float, Curve]) -> Curve:
    """The steps, each replaced by its incubator's log if there is one."""
    if not logged.keys() & set(steps.coefficients.tolist()):
        return steps
    times: list[Floats] = []
    values: list[Floats] = []
    gap = _JUMP * steps.duration
    for since, until, setting in zip(steps.times, steps.times[1:], steps.coefficients.tolist(), strict=False):
        curve = logged.get(setting) or Curve.constant(setting, steps.duration)
        first = since + min(gap, (until - since) / 2) * (since > 0)
        inner = curve.times[(curve.times > first + gap) & (curve.times < until - gap)]
        times.append(np.r_[first, inner, until])
        values.append(curve(times[-1]))
    return Curve(1, np.concatenate(times), np.concatenate(values))

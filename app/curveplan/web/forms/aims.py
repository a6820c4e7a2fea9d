"""The design form's question of what to learn, with what is known of the organism and the sampling plan."""

import json
import re
from math import isfinite
from typing import Any

from curveplan.formats.schedule.visits import read_visits
from curveplan.model import caps
from curveplan.model.errors import InputError, Location
from curveplan.model.spec import MINUTES, Organism, Spec
from curveplan.web.deps import Values
from curveplan.web.forms.trays import Dates
from curveplan.web.forms.values import as_float, number, numbers, text_of

# Giving up a fifth of the efficiency buys most of what there is to gain. See docs/choosing.md.
USUAL_HEDGE = 0.2
_KNOWN = ("threshold", "optimum", "stage_length", "stage_setting")
_MOST_TIMES = 5_000
_EVERY = re.compile(r"(?:every|each) ?([\d.,]*) ?(min(?:ute)?|h(?:our|r)?|d(?:ay)?|)s?")
AIM_FIELDS: dict[Location, str] = {
    ("hedge",): "hedge",
    ("organism",): "fitted",
    ("organism", "factor"): "clock",
    ("sampling",): "sampling",
    ("sampling", "animals"): "animals",
    ("sampling", "vials"): "vials",
    ("organism", "shape"): "bend_at",
    ("organism", "shape", "give_or_take"): "bend_within",
    **{("organism", key): key for key in _KNOWN},
}


def aim_values(spec: Spec, keys: dict[str, str]) -> Values:
    """`keys` gives each factor's prefix, by its name."""
    known = spec.organism or Organism()
    values = {"learn": "clock" if spec.hedge else "timing", "hedge": f"{100 * (spec.hedge or USUAL_HEDGE):.12g}"}
    values |= {key: text_of(getattr(known, key)) for key in _KNOWN} | {"clock": keys.get(known.factor or "", "")}
    if fitted := {key: curve for key, curve in known.plain().items() if key in ("rate", "growth", "window")}:
        values |= {"fitted": "on", "fitted_curves": json.dumps(fitted)}
    if shape := known.shape:
        values |= {"bend": shape.kind, "bend_at": text_of(shape.at), "bend_within": text_of(shape.give_or_take)}
    if plan := spec.sampling:
        values["vials"] = str(plan.vials) * (plan.vials > 1)
        values |= {"sampling": times_text(plan.times, spec.duration), "animals": str(plan.animals)}
    return values


def times_text(times: list[float], duration: float) -> str:
    is_regular = len(times) > 2 and times == _every(times[0], duration)
    return f"every {text_of(times[0])}" if is_regular else text_of(times)


def read_times(typed: str, spec: Spec) -> list[float]:
    """An interval such as "every 24", or a list of times."""
    values = {"duration": text_of(float(spec.duration)), "time_unit": spec.time_unit}
    return _times(values, " ".join(typed.casefold().split()), by_trays=False)


def read_aims(values: Values, has_range: bool, by_trays: bool) -> dict[str, Any]:
    """The spec's `hedge`, `organism` and `sampling`. Without a factor that has a range, there is no rate to learn."""
    known: dict[str, Any] = {key: number(values.get(key, "")) for key in _KNOWN}
    known["factor"] = values.get(f"{values.get('clock')}.name", "").strip() or None
    if values.get("bend"):
        at, within = (number(values.get(key, "")) for key in ("bend_at", "bend_within"))
        known["shape"] = {"kind": values["bend"], "at": at, "give_or_take": within}
    if values.get("fitted"):
        try:
            known |= dict(json.loads(values.get("fitted_curves", "")))
        except (ValueError, TypeError, RecursionError):
            raise InputError("The fitted curves were damaged. Untick this, or edit a fresh copy.", "organism") from None
    return {
        "hedge": _hedge(values) if has_range and values.get("learn") == "clock" else None,
        "organism": known if any(known.values()) else None,
        "sampling": _sampling(values, by_trays),
    }


def _hedge(values: Values) -> float:
    typed = values.get("hedge", "").replace("%", "").strip()
    percent = as_float(typed) if typed else 100 * USUAL_HEDGE
    if not 0 <= percent <= 50:
        raise InputError("Give a percentage from 0 to 50, such as 20.", "hedge")
    return round(percent / 100, 12)


def _sampling(values: Values, by_trays: bool) -> dict[str, Any] | None:
    typed, animals = " ".join(values.get("sampling", "").casefold().split()), number(values.get("animals", ""))
    if not typed and animals:
        raise InputError("Say when you will measure them too, such as “every 24”.", "sampling")
    plan = {"times": _times(values, typed, by_trays) if typed else None, "vials": number(values.get("vials", ""))}
    return plan | {"animals": animals} if typed or plan["vials"] else None


def _times(values: Values, typed: str, by_trays: bool) -> list[float]:
    duration = as_float(values.get("duration", ""))
    if found := _EVERY.fullmatch("every day" if typed == "daily" else typed[: caps.NAME_LENGTH]):
        if not 0 < duration < 1e12:
            raise InputError("The length of a run must be a number above 0, such as 240.", "duration")
        own = MINUTES.get(values.get("time_unit", ""), 60)
        step = as_float(found[1] or "1") * {"m": 1, "h": 60, "d": 1440, "": own}[found[2][:1]] / own
        if not (found[1] or found[2]) or not duration / _MOST_TIMES <= step <= duration:
            raise InputError(f"Give an interval from {duration / _MOST_TIMES:g} to {duration:g}.", "sampling")
        return _every(step, duration)
    times = [as_float(text or "") for text in numbers(typed) or []]
    if all(map(isfinite, times)):
        return times
    if not by_trays:
        raise InputError("Give an interval such as “every 24”, or times such as 24, 72, 240.", "sampling")
    dates = Dates.read(values)
    try:
        visits = read_visits(values.get("visits", "") if typed in ("each visit", "every visit") else typed)
        return visits.during(dates.start, dates.zone, dates.duration, dates.time_unit)
    except InputError as error:
        raise InputError(str(error), "sampling") from None


def _every(step: float, duration: float) -> list[float]:
    count = int(duration / step + 1e-9) if step >= duration / _MOST_TIMES else 0
    times = [float(f"{k * step:.12g}") for k in range(1, count + 1)]
    return [duration if time > duration * (1 - 1e-9) else time for time in times]

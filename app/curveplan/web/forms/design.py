"""The design form's fields, to a spec and back.

Factor k's fields begin "fk.", interaction k's "xk.", and group k's "gk.". An effect's basis is three fields: `shape`,
`detail` and `times`.
"""

import json
import re
from collections.abc import Iterator
from math import isfinite
from typing import Any

from curveplan.formats.incubator import Incubator
from curveplan.formats.schedule.timetable import Timetable
from curveplan.model import caps
from curveplan.model.errors import InputError, Location
from curveplan.model.spec import CONSTANT, MINUTES, Basis, Factor, KeptRun, Spec
from curveplan.web.deps import Values
from curveplan.web.errors import faults_of
from curveplan.web.forms.aims import AIM_FIELDS, aim_values, read_aims
from curveplan.web.forms.trays import (
    DATE_FIELDS,
    USUAL_MOVES,
    in_tray_words,
    is_by_trays,
    read_dates,
    tray_factor,
    tray_values,
)
from curveplan.web.forms.values import Faults, as_float, number, numbers, text_of

_NUMBERS = ("runs", "duration", "penalty", "chambers", "seed", "controls")
_CHOICES = ("name", "time_unit", "criterion", "effort")
_RATES = ("max_rise", "max_fall", "start")
_FLAT = {"family": "polynomial", "degree": 0}
NEW_FACTOR = {"name": "", "kind": "dynamic", "shape": "1", "changes": "7", "effect.shape": "1", "effect.detail": "2"}
NEW_FACTOR |= {"way": "programmed", "moves": USUAL_MOVES}
NEW_CURVATURE = {"curve.shape": "constant", "curve.detail": "1"}


def keys_of(values: Values, letter: str) -> list[str]:
    """The prefixes of the factors ("f"), interactions ("x") or groups ("g"), in order."""
    found = {match[0] for name in values if (match := re.match(rf"{letter}\d{{1,3}}(?=\.)", name))}
    return sorted(found, key=lambda key: int(key[1:]))[:70]


def under(prefix: str, values: Values) -> Values:
    return {f"{prefix}.{name}": text for name, text in values.items()}


def _effect_values(basis: Basis | None) -> Values:
    if basis is None or basis.functions == 1:
        return {"shape": "constant" if basis else "none", "detail": "1"}
    if basis.family != "bspline":
        return {"shape": basis.family, "detail": text_of(basis.size or basis.degree)}
    times = text_of(basis.breakpoints) if isinstance(basis.breakpoints, list) else ""
    return {"shape": text_of(basis.degree), "detail": str(basis.breakpoint_count - 1), "times": times}


def _factor_values(spec: Spec, factor: Factor) -> Values:
    values = NEW_FACTOR | NEW_CURVATURE | {"name": factor.name, "unit": factor.unit}
    main = spec.main_effect(factor.name)
    values |= under("effect", _effect_values(main.basis if main else None if factor.fixed is None else CONSTANT))
    if factor.levels:
        return values | {"kind": "levels", "levels": "\n".join(factor.levels)}
    values |= {key: text_of(getattr(factor, key)) for key in ("low", "high", "resolution", "max_pulses", *_RATES)}
    for key in ("mean", "within"):
        values |= dict(zip((f"{key}_low", f"{key}_high"), map(text_of, getattr(factor, key) or ()), strict=False))
    values |= tray_values(spec, factor)
    if factor.exposure:
        values |= {"exposure": json.dumps([limit.plain() for limit in factor.exposure]), "limited": "on"}
    if pattern := factor.daily:
        values |= {"pattern": pattern.shape, "at": text_of(pattern.at), "hours": text_of(pattern.hours)}
        values["on"] = f"f{spec.factors.index(spec.factor(pattern.on))}"
    if factor.fixed is not None:
        return values | {"kind": "fixed", "fixed": text_of(factor.fixed), "low": "", "high": ""}
    if curved := next((term for term in spec.terms if term.factors == [factor.name] * 2), None):
        values |= {"curved": "on"} | under("curve", _effect_values(curved.basis))
    if factor.is_constant:
        return values | {"kind": "constant"}
    times = text_of(factor.basis.breakpoints) if isinstance(factor.basis.breakpoints, list) else ""
    return values | {
        "shape": text_of(factor.basis.degree),
        "changes": str(factor.basis.breakpoint_count - 2),
        "times": times,
    }


def values_of_spec(spec: Spec) -> Values:
    """Kept runs are not included: the form refers to the design that has them."""
    values = {key: text_of(getattr(spec, key)) for key in (*_NUMBERS, *_CHOICES)}
    values |= {f"block_{name}": "on" for name in spec.block_by} | {
        key: "" for key in ("penalty", "controls") if not getattr(spec, key)
    }
    values["grouped"] = "yes" if spec.groups else "no"
    for k, group in enumerate(spec.groups):
        values |= under(f"g{k}", {"name": group.name, "levels": "\n".join(group.levels)})
    keys = {factor.name: f"f{k}" for k, factor in enumerate(spec.factors)}
    for factor in spec.factors:
        values |= under(keys[factor.name], _factor_values(spec, factor))
    for k, term in enumerate(term for term in spec.terms if len(set(term.factors)) == 2):
        pair = {"a": keys[term.factors[0]], "b": keys[term.factors[1]]}
        values |= under(f"x{k}", pair | under("effect", _effect_values(term.basis)))
    return values | aim_values(spec, keys)


def incubator_rates(incubator: Incubator, time_unit: str) -> Values:
    """A factor's fields for its resolution and its fastest changes."""
    per_unit, filled = MINUTES.get(time_unit, 60) / 60, {"resolution": text_of(incubator.resolution)}
    for rate in ("max_rise", "max_fall"):
        filled[rate] = f"{limit * per_unit:.10g}" if (limit := getattr(incubator, rate)) else ""
    return filled


def incubator_values(incubator: Incubator, values: Values, key: str) -> Values:
    """The fields of one factor that choosing an incubator fills in. A range that already fits is kept."""
    per_unit = MINUTES.get(values.get("time_unit", "h"), 60) / 60
    filled = {"unit": incubator.unit} | incubator_rates(incubator, values.get("time_unit", "h"))
    if any(values.get(f"{f}.pattern") and values.get(f"{f}.on") == key for f in keys_of(values, "f")):
        filled |= {"within_low": text_of(incubator.low), "within_high": text_of(incubator.high)}
    low, high = (as_float(values.get(f"{key}.{end}", "")) for end in ("low", "high"))
    low, high = max(incubator.low, low), min(incubator.high, high)
    if not low < high or values.get(f"{key}.unit", "") not in ("", incubator.unit):
        low, high = incubator.low, incubator.high
    filled |= {"low": text_of(low), "high": text_of(high)}
    if (incubator.max_rise or incubator.max_fall) and values.get(f"{key}.shape") == "0":
        filled["shape"] = "1"
    most: list[float] = [(incubator.most_segments or 10**6) - 1]
    if incubator.shortest_segment:
        most.append(as_float(values.get("duration", "")) * per_unit * 60 // (2 * incubator.shortest_segment))
    pieces = min(most) // 2 if filled.get("shape", values.get(f"{key}.shape")) == "0" else min(most)
    if as_float(values.get(f"{key}.changes", "")) + 1 > pieces:
        filled["changes"] = str(max(0, int(pieces) - 1))
    return under(key, filled)


class DesignForm:
    """Reads the fields as a spec, and remembers which field each part of it came from."""

    def __init__(self, values: Values, kept: list[KeptRun]) -> None:
        self.values, self.kept = values, kept
        self.factors = keys_of(values, "f")
        self.by_trays = [key for key in self.factors if is_by_trays(values, key)]
        self.patterns = [
            key for key in self.factors if self.get(f"{key}.pattern") and self.get(f"{key}.kind") != "levels"
        ]
        self._fields: dict[Location, str] = {(key,): key for key in (*_NUMBERS, *_CHOICES, *DATE_FIELDS)} | AIM_FIELDS
        self._fields |= {("block_by",): "chambers", ("kept_runs",): "done", ("groups",): "g0.levels"}

    def get(self, name: str) -> str:
        return self.values.get(name, "").strip()

    def spec(self) -> dict[str, Any]:
        """Not yet validated."""
        spec: dict[str, Any] = {key: number(self.get(key)) for key in _NUMBERS}
        spec |= {key: self.get(key) or None for key in _CHOICES}
        spec["block_by"] = [name for name in ("chamber", "round") if self.get(f"block_{name}")]
        spec["factors"] = [self._factor(index, key) for index, key in enumerate(self.factors)]
        spec["groups"], spec["terms"] = self._groups(), []
        for keys, prefix, field in self._terms():
            loc = "terms", len(spec["terms"])
            basis = self._effect(prefix) if any(self.get(f"{key}.kind") == "dynamic" for key in keys) else _FLAT
            self._fields |= {
                loc: field,
                (*loc, "basis"): f"{prefix}.{'times' if self.get(f'{prefix}.times') else 'detail'}",
            }
            spec["terms"].append({"factors": [self.get(f"{key}.name") or "?" for key in keys], "basis": basis})
        spec |= read_aims(self.values, any("low" in factor for factor in spec["factors"]), bool(self.by_trays))
        return spec | {"kept_runs": self._kept_runs() or None}

    def timetable(self) -> Timetable | None:
        """Trays and daily patterns are planned for their dates. The visits are kept if moves were planned on them."""
        is_carried = any(self.get(f"{key}.carried") and self.get(f"{key}.pattern") == "pulse" for key in self.patterns)
        if not (self.by_trays or is_carried or (self.patterns and self.get("timezone"))):
            return None
        dates = read_dates(self.values, with_visits=not all(self.get(f"{key}.move_times") for key in self.by_trays))
        return dates.replace(way="trays") if is_carried else dates

    def faults(self, error: Exception) -> Faults:
        placed: Faults = {}
        for fault in faults_of(error):
            paths = (fault.loc[:length] for length in range(len(fault.loc), 0, -1))
            placed.setdefault(next((self._fields[path] for path in paths if path in self._fields), ""), fault.msg)
        return {name: in_tray_words(name, text) for name, text in placed.items()} if self.by_trays else placed

    def _count(self, name: str, least: int, plus: int) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", self.get(name)) or int(self.get(name)) < least:
            self._fields[name,] = name
            raise InputError(f"Give a whole number, {least} or more.", name)
        return int(self.get(name)) + plus

    def _factor(self, index: int, key: str) -> dict[str, Any]:
        loc, kind, times = ("factors", index), self.get(f"{key}.kind"), numbers(self.get(f"{key}.times"))
        self._fields |= {
            (*loc, name): f"{key}.{name}" for name in ("unit", "low", "high", "levels", "resolution", *_RATES)
        }
        self._fields |= {loc: f"{key}.name", (*loc, "mean"): f"{key}.mean_low", (*loc, "mean", 1): f"{key}.mean_high"}
        self._fields[*loc, "basis"] = f"{key}.{'kind' if kind != 'dynamic' else 'times' if times else 'changes'}"
        factor: dict[str, Any] = {"name": self.get(f"{key}.name")}
        if kind == "levels":
            return factor | {"levels": self._levels(key)}
        factor |= {"unit": self.get(f"{key}.unit")} | self._daily(loc, key)
        if kind == "fixed":
            self._fields[*loc, "fixed"] = self._fields[f"{key}.fixed",] = f"{key}.fixed"
            if not isfinite(value := as_float(self.get(f"{key}.fixed"))):
                raise InputError("Give its value as a number.", f"{key}.fixed")
            return factor | {"fixed": value, "resolution": number(self.get(f"{key}.resolution"))}
        factor |= self._trays(loc, key) if key in self.by_trays else self._range(loc, key)
        mean = [number(self.get(f"{key}.mean_{end}")) for end in ("low", "high")]
        if any(mean):
            factor["mean"] = [mean[0] or factor["low"], mean[1] or factor["high"]]
        if kind == "constant":
            return factor | {"basis": {"degree": 0, "breakpoints": 2}}
        if key in self.by_trays:
            return factor | {"start": number(self.get(f"{key}.start"))}
        basis = {"degree": self.get(f"{key}.shape"), "breakpoints": times or self._count(f"{key}.changes", 0, 2)}
        limits = {name: number(self.get(f"{key}.{name}")) for name in (*_RATES, "max_changes")}
        return factor | {"basis": basis} | limits

    def _levels(self, key: str) -> list[str]:
        text = self.get(f"{key}.levels")
        return [part.strip() for part in text.split("\n" if "\n" in text else ",") if part.strip()]

    def _groups(self) -> list[dict[str, Any]]:
        """The first must be filled in, and any other that is blank is left out."""
        keys = keys_of(self.values, "g") or ["g0"] if self.get("grouped") == "yes" else []
        keys = [key for key in keys if key == keys[0] or self.get(f"{key}.name") or self.get(f"{key}.levels")]
        for index, key in enumerate(keys):
            self._fields |= {("groups", index, name): f"{key}.{name}" for name in ("name", "levels")}
            if not self.get(f"{key}.name"):
                raise InputError("Say what the groups differ in, such as Diet.", "groups", index, "name")
            if len(self._levels(key)) < 2:
                raise InputError("Name two groups or more, such as Liver, Agar.", "groups", index, "levels")
        return [{"name": self.get(f"{key}.name"), "levels": self._levels(key)} for key in keys]

    def _daily(self, loc: Location, key: str) -> dict[str, Any]:
        """The factor's own pattern, and the limits on its sum with any that are added to it."""
        self._fields |= {(*loc, "daily", name): f"{key}.{name}" for name in ("on", "at", "hours")}
        self._fields |= {(*loc, "daily"): f"{key}.hours", (*loc, "max_pulses"): f"{key}.max_pulses"}
        self._fields |= {(*loc, "within"): f"{key}.within_high", (*loc, "exposure"): f"{key}.limited"}
        own = {
            name: number(self.get(f"{key}.{name}"))
            for name in ("at", "hours", "max_pulses", "within_low", "within_high")
        }
        found: dict[str, Any] = {}
        if own["within_low"] or own["within_high"]:
            found["within"] = [own["within_low"] or -caps.MAGNITUDE, own["within_high"] or caps.MAGNITUDE]
        if self.get(f"{key}.limited"):
            try:
                found["exposure"] = json.loads(self.get(f"{key}.exposure"))
            except (ValueError, RecursionError):
                raise InputError("These limits were damaged. Edit a fresh copy.", *loc, "exposure") from None
        if key in self.patterns:
            base, shape = self.get(f"{key}.on"), self.get(f"{key}.pattern")
            found["daily"] = {"on": self.get(f"{base}.name") or "?", "shape": shape, "at": own["at"]}
            found["unit"] = self.get(f"{key}.unit") or self.get(f"{base}.unit")
            if shape == "pulse":
                found["daily"]["hours"], found["max_pulses"] = own["hours"], own["max_pulses"]
        elif key not in self.by_trays and any(self.get(f"{other}.on") == key for other in self.patterns):
            found |= {name: number(self.get(f"{key}.{name}")) for name in ("max_rise", "max_fall")}
        return found

    def _range(self, loc: Location, key: str) -> dict[str, Any]:
        self._fields |= {(*loc, "values"): f"{key}.only", (*loc, "max_changes"): f"{key}.max_changes"}
        ends = {name: number(self.get(f"{key}.{name}")) for name in ("low", "high", "resolution")}
        return ends | {"values": numbers(self.get(f"{key}.only"))}

    def _trays(self, loc: Location, key: str) -> dict[str, Any]:
        self._fields |= dict.fromkeys(
            [(f"{key}.values",), *((*loc, n) for n in ("low", "high", "values"))], f"{key}.values"
        )
        self._fields[*loc, "max_changes"] = f"{key}.moves"
        self._fields[*loc, "basis"] = f"{key}.move_times" if self.get(f"{key}.move_times") else "visits"
        return tray_factor(self.values, key)

    @property
    def _varied(self) -> list[str]:
        return [key for key in self.factors if self.get(f"{key}.kind") != "fixed"]

    def _terms(self) -> Iterator[tuple[list[str], str, str]]:
        """Each effect's factors, the prefix of its basis's fields, and the field to blame for it."""
        for key in self._varied:
            if self.get(f"{key}.effect.shape") != "none":
                yield [key], f"{key}.effect", f"{key}.name"
        for key in self._varied:
            if self.get(f"{key}.curved") and self.get(f"{key}.kind") != "levels":
                yield [key, key], f"{key}.curve", f"{key}.curved"
        for key in keys_of(self.values, "x"):
            yield [self.get(f"{key}.a"), self.get(f"{key}.b")], f"{key}.effect", f"{key}.b"

    def _effect(self, prefix: str) -> dict[str, Any]:
        shape, detail = self.get(f"{prefix}.shape"), f"{prefix}.detail"
        if shape == "constant":
            return _FLAT
        if shape in ("polynomial", "fourier"):
            return {"family": shape, "size" if shape == "fourier" else "degree": self._count(detail, 1, 0)}
        return {"degree": shape, "breakpoints": numbers(self.get(f"{prefix}.times")) or self._count(detail, 1, 1)}

    def _kept_runs(self) -> list[dict[str, Any]]:
        """Runs kept from another design, then typed ones: a line each, with the factors' settings in order."""
        runs = [run.plain() for run in self.kept]
        lines = [line for line in self.get("done").splitlines() if line.strip()]
        taken = {run.run for run in self.kept}
        for line, place in zip(lines, (n for n in range(1, 10**6) if n not in taken), strict=False):
            parts = [part.strip() for part in re.split("[;\t]", line)]
            if len(parts) != len(self._varied):
                message = (
                    f"“{line[:40]}” should give {len(self._varied)} settings, one for each factor, separated by “;”."
                )
                raise InputError(message, "kept_runs")
            settings = {
                self.get(f"{key}.name"): part
                if self.get(f"{key}.kind") == "levels" or as_float(part) != as_float(part)
                else as_float(part)
                for key, part in zip(self._varied, parts, strict=True)
            }
            runs.append({"run": place, "settings": settings})
        return runs

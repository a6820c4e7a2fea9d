"""The plain questions at the top of the design form, and the controls that their answers set.

The hidden field `chosen` holds what the answers last set. A control that differs was changed by hand, and stays.
"""

import json
from dataclasses import dataclass, field
from datetime import time
from math import ceil, floor, isfinite

from curveplan.formats.incubator import Incubator
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES
from curveplan.model.wording import counted, listed
from curveplan.web.deps import Values
from curveplan.web.forms.aims import times_text
from curveplan.web.forms.design import NEW_CURVATURE, NEW_FACTOR, incubator_rates, under
from curveplan.web.forms.timetable import read_clock_field
from curveplan.web.forms.values import as_float, text_of

USUAL_ANSWERS = {"aim": "when", "measure": "curve", "takes": "240", "incubators": "4", "programmable": "yes"}
USUAL_ANSWERS |= {"coldest": "15", "warmest": "30", "swing": "4", "usual": "25", "hot": "38"}
USUAL_ANSWERS |= {"shock_hours": "3", "shock_at": "12:00", "lights_on": "07:00"}
# The factors that the answers add come after any that people add, whose numbers are small.
FIRST_CHOSEN = 900
_PATTERN, _PAIR, _LIGHT, _DAY = "f900", "x900", "f910", "f911"
_BLANK = NEW_FACTOR | NEW_CURVATURE
# Runs left over to measure noise. With fewer there is no interval worth having.
_SPARE = 2
# A shock's effect is told apart for this many stretches at most, since each needs a run.
_STRETCHES = 10


@dataclass(frozen=True)
class Reason:
    """What was chosen, why, and the controls that say so."""

    what: str
    why: str
    sets: Values


@dataclass
class Choice:
    """Works out the controls from the answers. Raises InputError, located at the question, if one makes no sense."""

    answers: Values
    incubator: Incubator | None = None
    reasons: list[Reason] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.aim, self.unit = self.answers.get("aim", ""), self.answers.get("time_unit", "")
        if self.aim not in ("best", "when", "cycles", "shocks") or self.unit not in MINUTES:
            raise InputError("Choose what you want to learn, and a unit of time.", "aim")
        self.day, self.is_programmed = 1440 / MINUTES[self.unit], self.answers.get("programmable") != "no"
        self.takes, count = self._number("takes", 1e-6, 1e9), self._number("incubators", 1, caps.RUNS)
        self.count = int(count)
        if self.count != count:
            raise InputError("Give a whole number, such as 4.", "incubators")
        if self.count < 2 and not self.is_programmed and self.aim != "best":
            raise InputError(
                "This needs an incubator that can be programmed, or two to move trays between.", "incubators"
            )
        self.duration = self._length()
        if self.aim in ("cycles", "shocks") and not 2 * self.day <= self.duration <= caps.PATTERN_DAYS * self.day:
            raise InputError(f"A daily pattern needs from 2 to {caps.PATTERN_DAYS} days. Check the unit.", "takes")
        {"best": self._best, "when": self._when, "cycles": self._cycles, "shocks": self._shocks}[self.aim]()
        self._sampling()
        self._limits()
        self._light()

    @property
    def sets(self) -> Values:
        unused = dict.fromkeys(["controls", "bend", "bend_at", "bend_within", "stage_length", "vials"], "")
        unused |= under("f0", dict.fromkeys(["curved", "only", "max_rise", "max_fall"], ""))
        # No incubator is set finer than a tenth of a degree.
        unused["f0.resolution"] = "0.1" if self.aim == "best" or (self.is_programmed and self.aim != "shocks") else ""
        unused |= {"f0.way": "programmed", "f0.within_low": "", "f0.within_high": "", "learn": "clock", "hedge": "20"}
        return unused | {name: text for reason in self.reasons for name, text in reason.sets.items()}

    def _say(self, what: str, why: str, sets: Values) -> None:
        self.reasons.append(Reason(what, why, sets))

    def _number(self, name: str, least: float = -1e6, most: float = 1e6) -> float:
        if not isfinite(value := as_float(self.answers.get(name, ""))):
            raise InputError(f"Give a number, such as {USUAL_ANSWERS.get(name, 16)}.", name)
        if not least <= value <= most:
            raise InputError(
                f"Give a number of {f'at least {least:g}' if value < least else f'at most {most:g}'}.", name
            )
        return value

    def _range(self) -> tuple[float, float]:
        low = self._number("coldest")
        if (high := self._number("warmest")) <= low:
            raise InputError(f"The warmest must be above the coldest, {low:g}.", "warmest")
        return low, high

    def _hours_in(self, name: str) -> float:
        """A time of day, as hours after the time at which runs start."""
        start = read_clock_field(self.answers, "start")
        try:
            clock = time.fromisoformat(self.answers.get(name, "").strip().zfill(5))
        except ValueError:
            raise InputError("Give a time of day, such as 12:00.", name) from None
        return (60 * (clock.hour - start.hour) + clock.minute - start.minute) % 1440 / 60

    def _length(self) -> float:
        length, why = self.takes, "That is how long the organism takes."
        if self.answers.get("measure") == "stage":
            length *= 2 if self.aim in ("best", "cycles") else 1.25
            length = ceil(length / self.day - 1e-9) * self.day if length > 2 * self.day else length
            why = "That leaves time for the slowest to reach the stage."
        self._say(f"Runs of {length:g} {self.unit}.", why, {"duration": _text(length)})
        return float(_text(length))

    def _runs(self, wanted: int, parameters: int, by_trays: bool = False) -> None:
        if by_trays or self.count >= wanted:
            runs = wanted if by_trays else min(self.count, 2 * wanted)
            what = f"{counted(runs, 'tray' if by_trays else 'run')}, all at once."
            self._say(
                what,
                "Rehearse the design to see if that is enough.",
                {"runs": str(runs), "chambers": "", "block_round": ""},
            )
            return
        # With one or two runs in a round, allowing for rounds would use up half of the runs or more.
        rounds, is_blocked = ceil(wanted / self.count), self.count > 2
        while is_blocked and rounds * self.count < parameters + rounds - 1 + _SPARE:
            rounds += 1
        why = "Each incubator's run is one replicate, however many animals it holds."
        why += " Differences between rounds are allowed for." * is_blocked
        sets = {"runs": str(rounds * self.count), "chambers": str(self.count), "block_round": "on" * is_blocked}
        self._say(f"{rounds * self.count} runs, in {rounds} rounds of {self.count}.", why, sets)

    def _best(self) -> None:
        low, high = self._range()
        held = under("f0", {"kind": "constant", "low": _text(low), "high": _text(high), "curved": "on"})
        hump = {"bend": "hump", "bend_at": _text((low + high) / 2), "bend_within": _text((high - low) / 3)}
        why = "An optimum needs temperatures on both sides of it, wherever it turns out to be."
        self._say(f"Constant temperatures from {low:g} to {high:g} °C.", why, held | hump | {"hedge": "40"})
        self._runs(8, 3)

    def _when(self) -> None:
        low, high = self._range()
        effect = under("f0", {"kind": "dynamic", "effect.shape": "2", "effect.detail": "2"})
        if self.is_programmed:
            sets = under(
                "f0", {"way": "programmed", "low": _text(low), "high": _text(high), "shape": "1", "changes": "7"}
            )
            what = f"Ramps between {low:g} and {high:g} °C, which turn up to 7 times."
        else:
            settings = _spaced(low, high, min(self.count, 4))
            sets = under("f0", {"way": "trays", "values": text_of(settings), "moves": "2"})
            what = f"Incubators at {_degrees(settings)}, and two moves at most for a tray."
        why = "Runs that are warm at different times show when it matters, and the mild ones how fast they develop."
        self._say(what, why, effect | sets)
        self._runs(12, 5, not self.is_programmed)

    def _cycles(self) -> None:
        low, high = self._range()
        pattern = _BLANK | {"name": "Swing", "kind": "constant", "on": "f0", "low": "0"}
        why = "Constant runs give the rate at each temperature. The others show whether a cycle does more."
        if self.is_programmed:
            swing = self._number("swing", 0.1)
            if 2 * swing >= high - low:
                raise InputError(f"To stay from {low:g} to {high:g}, it must be below {(high - low) / 2:g}.", "swing")
            mean = {"kind": "constant", "low": _text(low + swing), "high": _text(high - swing), "curved": "on"}
            peak = (14 - read_clock_field(self.answers, "start").hour) % 24
            pattern |= {"pattern": "sine", "at": str(peak), "high": _text(swing), "carried": ""}
            pattern["only"] = f"0, {_text(swing / 2)}, {_text(swing)}"
            what = f"Means from {mean['low']} to {mean['high']} °C, with daily swings from none to ±{swing:g} °C."
        else:
            *nights, _ = settings = _spaced(low, high, min(self.count, 4))
            mean = {"kind": "constant", "low": _text(low), "high": _text(nights[-1]), "only": text_of(nights)}
            mean = (
                {"kind": "fixed", "fixed": _text(low)}
                if len(nights) == 1
                else mean | {"curved": "on" * (len(nights) > 2)}
            )
            step = _text(settings[1] - low)
            pattern |= {
                "pattern": "pulse",
                "at": "0",
                "hours": "8",
                "high": step,
                "only": f"0, {step}",
                "carried": "on",
            }
            what = f"Incubators at {_degrees(settings)}. Some trays spend 8 h of every day in the next warmer."
        pair = under(_PAIR, {"a": "f0", "b": _PATTERN, "effect.shape": "constant"}) if mean["kind"] != "fixed" else {}
        self._say(what, why, under("f0", mean) | under(_PATTERN, pattern) | pair)
        self._runs(12, 5, not self.is_programmed)

    def _shocks(self) -> None:
        usual, hours, at = self._number("usual"), self._number("shock_hours", 0.05, 12), self._hours_in("shock_at")
        if not (height := self._number("hot") - usual):
            raise InputError(f"A shock must differ from the usual temperature, {usual:g}.", "hot")
        # Each step holds one whole shock, and the last also whatever is left of the run.
        offset, whole = at if at + hours > 24 else 0, self.duration / self.day * 24
        days = max(1, ceil((whole - at) / 24 - 1e-9))
        edges = [0, *((offset / 24 + k) * self.day for k in range(1, days)), self.duration]
        stretches = min(days, _STRETCHES)
        pieces = [edges[k * days // stretches] for k in range(stretches + 1)]
        shock = _BLANK | {"name": "Shock", "pattern": "pulse", "on": "f0", "at": _text(at), "hours": _text(hours)}
        shock |= {"low": _text(min(height, 0)), "high": _text(max(height, 0)), "only": f"0, {_text(height)}"}
        shock |= {"shape": "0", "times": ", ".join(map(_text, edges)), "max_pulses": "2"}
        shock |= {
            "effect.shape": "0",
            "effect.times": ", ".join(map(_text, pieces)),
            "carried": "on" * (not self.is_programmed),
        }
        how = "" if self.is_programmed else ", by carrying trays"
        detail = "each day" if stretches == days else f"each of {stretches} stretches"
        self._say(
            f"{usual:g} °C, with {hours:g} h at {usual + height:g} °C on two days at most{how}.",
            f"The effect of {detail} is told apart. More shocks would be more precise, but might harden or kill.",
            {"f0.kind": "fixed", "f0.fixed": _text(usual), "learn": "timing"} | under(_PATTERN, shock),
        )
        self._say("Two controls with no shock.", "Harm is measured against them.", {"controls": "2"})
        self._runs(stretches + 6, stretches + 1, not self.is_programmed)

    def _sampling(self) -> None:
        measure, is_grouped = self.answers.get("measure"), self.answers.get("grouped") == "yes"
        days, step, animals = self.duration / self.day, self.duration, 10
        if measure == "stage":
            step, animals = self.day if days >= 8 else self.duration / 12, 1
            what, why = f"A check every {step:g} {self.unit}.", "Count who has reached the stage since the last one."
        elif measure == "curve":
            step, animals = floor(days / 5 + 1e-9) * self.day or self.duration / 5, 5 if is_grouped else 10
            what = f"{animals} animals measured every {step:g} {self.unit}."
            why = "Five times or so show the shape of growth."
        else:
            animals = (20 if measure == "survival" else 10) // (1 + is_grouped)
            what, why = f"{animals} animals at the end.", "More runs usually help more than more animals."
        times = [float(_text(k * step)) for k in range(1, ceil(self.duration / step - 0.3))] + [self.duration]
        sets = {"sampling": times_text(times, self.duration), "animals": str(animals)}
        self._say(what, why, sets | {"stage_length": _text(self.takes)} if measure == "stage" else sets)
        if is_grouped:
            why = "Groups are compared between vials, which stand at places drawn at random."
            self._say("Two vials of each group in every run.", why, {"vials": "2"})

    def _limits(self) -> None:
        if (own := self.incubator) and self.is_programmed:
            sets = incubator_rates(own, self.unit) | {"within_low": _text(own.low), "within_high": _text(own.high)}
            self._say(f"The limits of {own.name}.", "No run goes beyond its range or its rates.", under("f0", sets))

    def _light(self) -> None:
        if not self.answers.get("light_hours", "").strip():
            return
        hours = self._number("light_hours", 0.5, 23.5)
        dark = _BLANK | {"name": "Light", "unit": "%", "kind": "fixed", "fixed": "0"}
        day = dark | {"name": "Daylight", "fixed": "100", "pattern": "pulse", "on": _LIGHT, "hours": _text(hours)}
        sets = under(_LIGHT, dark) | under(_DAY, day | {"at": _text(self._hours_in("lights_on"))})
        self._say(
            f"Light and dark at {hours:g}:{24 - hours:g}.", "It is the same in every run, and in the programmes.", sets
        )


def _text(value: float) -> str:
    return f"{value + 0:.12g}"


def _degrees(settings: list[float]) -> str:
    return f"{listed(f'{each:g}' for each in settings)} °C"


def _spaced(low: float, high: float, count: int) -> list[float]:
    """Equally spaced settings from `low`, in tenths if the range allows."""
    step = floor(10 * (high - low) / (count - 1) + 1e-9) / 10 or (high - low) / (count - 1)
    return [float(_text(low + k * step)) for k in range(count)]


def last_chosen(values: Values) -> Values:
    try:
        return {str(name): str(text) for name, text in json.loads(values.get("chosen") or "{}").items()}
    except (ValueError, AttributeError, RecursionError):
        return {}


def applied(values: Values, sets: Values) -> Values:
    """The fields with what the answers now set in place of what they set before, but for changes made by hand."""
    if sets == (before := last_chosen(values)):
        return values
    gone = {name.partition(".")[0] for name in before if "." in name} - {name.partition(".")[0] for name in sets}
    if before.get(f"{_PATTERN}.name") != sets.get(f"{_PATTERN}.name"):  # a shock has nothing to take from a cycle
        gone.add(_PATTERN)
    kept = {name: text for name, text in values.items() if name.partition(".")[0] not in gone}
    was_set = {name: text for name, text in before.items() if name.partition(".")[0] not in gone}
    by_hand = {name: kept.get(name, "") for name, text in was_set.items() if kept.get(name, "") != text}
    return kept | sets | by_hand | {"chosen": json.dumps(sets)}

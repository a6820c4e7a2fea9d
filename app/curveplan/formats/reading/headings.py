"""What column headings mean."""

import re
import unicodedata
from typing import NamedTuple

LONGEST_CELL = 200
# Minutes in each unit of time.
TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
    **dict.fromkeys(["d", "day", "days"], 1440.0),
    **dict.fromkeys(["wk", "week", "weeks"], 10080.0),
}
_NUMBERED = r"( ?(id|no|nr|number|#))?"
_ROLES = {
    "run": re.compile(rf"(runs?|lauf|essai){_NUMBERED}"),
    "maybe run": re.compile(rf"(treatment|trial|curve|incubator|unit){_NUMBERED}"),
    "time": re.compile(
        r"t|(elapsed |run |sampling )?times?( ?(point|stamp|elapsed))?|elapsed|age|zeit|temps|tiempo|uhrzeit"
        r"|date ?(and |& )?time( gmt.*| utc.*)?|seconds|min(ute)?s?|hours?|hrs?|h|days?|weeks?"
    ),
    "date": re.compile(r"date|datum|fecha"),
    "response": re.compile(r"responses?|y|values?|measure(ment|d)?s?|readings?|results?"),
}
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TEMPERATURE = re.compile(r"[°º˚*]\s*([CF])\b|\bdeg(?:rees?)?[ _.]*([CF])|\b(celsius|fahrenheit|kelvin)\b", re.I)


class Heading(NamedTuple):
    """A heading's words in lower case, and its unit as written."""

    words: str
    unit: str

    @property
    def role(self) -> str | None:
        return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(self.words)), None)

    @property
    def minutes(self) -> float | None:
        """The length of its unit of time, if it names one."""
        return TIME_UNITS.get(self.unit.casefold().strip(". ")) or TIME_UNITS.get(self.words)


def tidy(text: str) -> str:
    """Without invisible characters, odd spaces and widths, or the marks that make a spreadsheet keep text as text.

    Long text is cut, and ends in a mark that no number or date has. Patterns then never see more than a line.
    """
    text = text.strip()
    if len(text) > LONGEST_CELL:
        text = text[: LONGEST_CELL - 1] + "…"
    if not text.isascii():
        text = re.sub("[\ufeff\u200b-\u200f\u202a-\u202e]", "", unicodedata.normalize("NFC", text))
        text = re.sub(r"\s", " ", text).replace("−", "-").translate(_FROM_FULL_WIDTH)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'").removesuffix("'") if text.startswith("'") else text


def words_of(text: str) -> str:
    return " ".join(re.sub(r"[_./:*\-]", " ", unicodedata.normalize("NFKC", text).casefold()).split())


def temperature_unit(text: str) -> str | None:
    """°C, °F or K, however it is spelt."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    found = _TEMPERATURE.search(text)
    letter = next(filter(None, found.groups()))[0].upper() if found else text.upper()
    return {"C": "°C", "F": "°F", "K": "K"}.get(letter)


def read_heading(text: str) -> Heading:
    """Understands "Time (h)", "time [min]", "time_h", "Time in days" and "Temp, °F (serial number)"."""
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]", text)
    name, _, after_comma = (text[: bracketed.start()] if bracketed else text).lstrip("# ").partition(",")
    words, unit = words_of(name), after_comma.strip() or (bracketed[1].strip() if bracketed else "")
    stem, _, last = words.rpartition(" ")
    if not unit and stem:
        if last in TIME_UNITS and Heading(stem.removesuffix(" in"), "").role == "time":
            words, unit = stem.removesuffix(" in"), last
        elif temperature := temperature_unit(last) if stem.startswith("temp") or len(last) > 1 else None:
            words, unit = stem.removesuffix(" deg").removesuffix(" in"), temperature
    return Heading(words, temperature_unit(unit) or (temperature_unit(text) if len(text) > 1 else None) or unit)


def run_number(text: str) -> int | None:
    """The 3 of "3", "3.0", "Run 3" or "R03"."""
    found = re.fullmatch(r"(?:run|r|lauf|essai|curve|trial)?\s*(?:no\.?|#)?[\s_.-]*(\d{1,6})(?:[.,]0+)?", text, re.I)
    return int(found[1]) if found else None


def run_in_heading(text: str) -> int | None:
    """The 3 of a wide table's "3", "Run 3 (mg)" or "Temperature run 3"."""
    found = re.search(r"(?<![a-z])run[\s_.#-]*(\d{1,6})", text, re.I)
    return int(found[1]) if found else run_number(re.split(r"[(\[]", text)[0].strip())


def time_in_heading(text: str) -> tuple[float, float | None] | None:
    """The time, and its unit's minutes if named, of a wide table's "24", "24 h", "t24" or "Day 3"."""
    found = re.fullmatch(r"([a-z]*)[\s_=]*(\d{1,12}(?:[.,]\d+)?)[\s_]*\(?([a-z]*)\)?", text.casefold())
    if not found or found[1] not in ("", "t", "time", *TIME_UNITS) or found[3] not in ("", *TIME_UNITS):
        return None
    return float(found[2].replace(",", ".")), TIME_UNITS.get(found[3] or found[1])

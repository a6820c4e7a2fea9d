"""What column headings mean."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from curveplan.formats.reading.notation.languages import ENGLISH

LONGEST_CELL = 200
MISSING = frozenset(["", "na", "n/a", "nan", "null", "none", "nd", "n.a.", "-", "--", "–", "—", ".", "#n/a", "missing"])
_SPELLINGS = {
    1 / 60_000: "ms msec millis milliseconds",
    1 / 60: "sek sekunden secondes segundos s sec secs second seconds",
    1.0: "minuten minutos m min mins minute minutes",
    60.0: "stunde stunden heure heures hora horas h hr hrs hour hours",
    1440.0: "tag tage jour jours dia día dias días d day days",
    10080.0: "wks wochen semaines semanas wk week weeks",
}
# Minutes in each unit of time.
TIME_UNITS = {word: minutes for minutes, words in _SPELLINGS.items() for word in words.split()}
DAY_OF_YEAR = "day of year"
# The roles of heading that say when or whose a row is, times first.
KEY_ROLES = ("time", "date", "run", "maybe run")
_NUMBERED = r"( ?(id|no|nr|number|#))?"
_ROLES = {
    "run": re.compile(rf"runs?{_NUMBERED}"),
    "maybe run": re.compile(
        r"(treatment|trial|curve|incubator|unit|(bio)?reactor|(water ?)?bath|plate's well"
        rf"|((growth|climate|test|env\w*) )?(chamber|cabinet)){_NUMBERED}"
    ),
    "time": re.compile(
        r"t|(elapsed |run |sampling )?times?( ?(point|stamp|elapsed))?|elapsed|age|clock( time)?|time of day|ts|millis"
        r"|date ?((and|&|y|und|et) )?(time|hour)( gmt.*| utc.*)?|seconds|min(ute)?s?|hours?|hrs?|hh?|days?|d[ií]a"
        r"|weeks?|hh ?mm( ?ss)?|mm ss|hour ?minute|y+m+d+h+m*s*|(unix|epoch)( ?time( ?stamp)?)?"
    ),
    "date": re.compile(rf"date|{DAY_OF_YEAR}|y+m+d+|d+m+y+"),
    "response": re.compile(r"responses?|y|values?|measure(ment|d)?s?|readings?|results?"),
}
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TEMPERATURE = re.compile(
    r"[°º˚*\ufffd]\s?([CF])\b|(?<![a-z])deg(?:rees?)?[ _.]{0,3}([CF])|(?<![a-z])(celsius|fahrenheit|kelvin)\b"
    r"|(?-i:\bo([CF])\b)|temp(?:erature)?[ _.]?([CFK])(?![a-z])",
    re.I,
)


class Heading(NamedTuple):
    """A heading's words in lower case, and its unit as written."""

    words: str
    unit: str

    @property
    def role(self) -> str | None:
        return None if self.words == "t" and self.unit in ("°C", "°F", "K") else _role(self.words)

    @property
    def minutes(self) -> float | None:
        """The length of its unit of time, if it names one."""
        for text in (self.unit.casefold(), self.words):
            words = re.findall(r"[^\W\d_]+", text)
            named = {
                TIME_UNITS[w] for k, w in enumerate(words) if w in TIME_UNITS and (len(w) > 1 or k == 0 or w in "hd")
            }
            if len(named) == 1 and not re.search(r"degree|°|\bper\b|/|\d|of day", text):
                return named.pop()
        return None


@lru_cache(maxsize=10_000)
def _role(words: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(words)), None)


def unit_name(minutes: float) -> str:
    """Such as "days"."""
    return _SPELLINGS[minutes].split()[-1]


def tidy(text: str) -> str:
    """Without invisible characters, odd spaces and widths, or the marks that make a spreadsheet keep text as text.

    Long text is cut, and ends in a mark that no number or date has. Patterns then never see more than a line.
    """
    text = text.strip()
    if len(text) > LONGEST_CELL:
        text = text[: LONGEST_CELL - 1] + "…"
    if not text.isascii():
        text = re.sub("[\ufeff\u200b-\u200f\u202a-\u202e]", "", unicodedata.normalize("NFC", text))
        text = re.sub(r"−|^[–‐‑](?=\d)", "-", re.sub(r"\s", " ", text)).translate(_FROM_FULL_WIDTH)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'").removesuffix("'") if text.startswith("'") else text


@lru_cache(maxsize=10_000)
def words_of(text: str) -> str:
    """In lower case, with a lab's commonest words put into English."""
    words = re.sub(r"[_./:*?\-]", " ", unicodedata.normalize("NFKC", text).casefold()).split()
    bare = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word)) for word in words)
    return " ".join(map(ENGLISH.get, bare, words))


def level_of(text: str) -> str:
    """The same for labels that differ only by case or spaces."""
    return "".join(text.casefold().split())


def spaced(text: str) -> str:
    """Such as "SetTemp" as "Set Temp"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2}|ID\b)|(?<=\bn)(?=[A-Z][a-z]{2})", " ", text)


def temperature_unit(text: str) -> str | None:
    """°C, °F or K, however it is spelt."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    found = _TEMPERATURE.search(text)
    letter = next(filter(None, found.groups()))[0].upper() if found else text.upper()
    return {"C": "°C", "F": "°F", "K": "K"}.get(letter)


@lru_cache(maxsize=10_000)
def read_heading(text: str) -> Heading:
    """Understands "Time (h)", "time [min]", "time_h", "Time in days" and "Temp, °F (serial number)"."""
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]", text)
    name, _, after_comma = (text[: bracketed.start()] if bracketed else text).lstrip("# ").partition(",")
    name = re.sub(r"^\d\d?[.:] (?=\D)", "", name)  # a channel's number
    words, unit = words_of(spaced(name)), after_comma.strip() or (bracketed[1].strip() if bracketed else "")
    if re.fullmatch(
        r"(decimal |dec )?(doy|[jy] ?day|jd|julian( days?| date)?|day ?of ?(the )?y(ea)?r|year ?day)", words
    ):
        return Heading(DAY_OF_YEAR, "d")
    stem, _, last = words.rpartition(" ")
    if not unit and stem:
        if last in TIME_UNITS and Heading(stem.removesuffix(" in"), "").role == "time":
            words, unit = stem.removesuffix(" in"), last
        elif temperature := temperature_unit(last) if stem.startswith("temp") or len(last) > 1 else None:
            words, unit = stem.removesuffix(" deg").removesuffix(" in"), temperature
    return Heading(words, temperature_unit(unit) or (temperature_unit(text) if len(text) > 1 else None) or unit)


def run_number(text: str) -> int | None:
    """The 3 of "3", "3.0", "Run 3" or "R03"."""
    found = re.fullmatch(
        r"(?:run|r|lauf|essai|curve|trial)?\s*+(?:no\.?|#)?[\s_.-]*(\d{1,6})(?:[.,]0+)?(?:e\+0+)?", text, re.I
    )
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


def natural(label: str) -> list[str]:
    """A key that sorts "A2" before "A10"."""
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", label.casefold())]

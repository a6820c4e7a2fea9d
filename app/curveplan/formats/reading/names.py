"""What to call a response, from its heading: "date_adult" gives "Time until adult"."""

import re

from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import read_heading, spaced, words_of
from curveplan.formats.reading.notation.outcomes import first_of_two
from curveplan.formats.reading.roles.words import says

_BESIDE_STAGE = re.compile(
    r"^((times?|days?|hours?|age|dates?|n|no|number|new(ly)?)( |$))+((to|until|till|at|of) )?"
    r"| (date|day|doy|time|on|at)$",
    re.I,
)
_UNNAMED = "counted"
# The first that fits counts.
_EVENTS = {"germinat": "germination", "hatch": "hatching", "pupat": "pupation", "emerg|eclos": "emergence"}
_EVENTS |= {"flower": "flowering", "seed|sown": "germination"}


def _plain(heading: str) -> str:
    """Without its unit, and with spaces between its words."""
    name = re.sub(r"_|(?<=[^\W\d]{2})\.(?=[^\W\d]{2})", " ", re.split(r"[(\[]", heading)[0])
    return " ".join(name.split())[:60]


def _heading(interpreter: Interpreter) -> str:
    part = interpreter.parts[0]
    heading = part.responses[0].heading if len(part.responses) == 1 and part.choices.columns else ""
    title = part.grid.title * (len(interpreter.tables) > 1 and len(interpreter.parts) == 1)
    heading = part.layout.quantity or heading or title
    if not part.event_role or _watched_for(heading) != _UNNAMED:
        return heading
    # A tally that is headed only by its checks may be named by the title above it, or by what its total counts.
    hints = " ".join([part.grid.preamble, part.grid.title, *(own.heading for own in part.columns("value", "total"))])
    return next((event for cue, event in _EVENTS.items() if re.search(cue, hints, re.I)), heading)


def _stage_in(heading: str) -> str:
    """The "pupation" of "Days to pupation", "pupation_date", "DatePupation" and "No. pupation"."""
    words = _BESIDE_STAGE.sub("", " ".join(spaced(_plain(heading)).replace(".", " ").split()))
    return words.lower() if words[1:].islower() else words


def _watched_for(heading: str) -> str:
    if says(words := words_of(_plain(heading)), "death", "left"):
        return "death"
    if not says(words, "stage") and re.search("tally|seed|count", words):
        return "germination" if "seed" in words else _UNNAMED
    return _stage_in(heading) or _UNNAMED


def stage_of(interpreter: Interpreter) -> str:
    """What a column of events watches for, such as "pupation"."""
    return _watched_for(_heading(interpreter))


def event_name(heading: str, kind: str, after: str | None = None) -> str:
    """The name of the time to this event, perhaps from the stage `after`, or of the share that got there."""
    words, stage = words_of(name := _plain(heading)), _watched_for(heading)
    if read_heading(heading).minutes and says(words, "life stage"):  # "Larva (d)" is how long it lasted
        return f"{name} stage" if kind == "time" else f"completing the {name.lower()} stage"
    if kind == "proportion":
        if words.endswith(" duration") and stage != "death":
            return f"completing the {words.removesuffix(' duration')} stage"
        return "dead" if stage == "death" else stage if stage.endswith("ed") else f"reaching {stage}"
    if after:
        return f"Time from {_stage_in(after) or after} to {stage}"
    return name[:1].upper() + name[1:] if says(words, "event") else f"Time until {stage}"


def name_and_unit(interpreter: Interpreter) -> tuple[str, str]:
    name = _plain(heading := _heading(interpreter))
    if interpreter.parts[0].event_role:
        return event_name(heading, interpreter.kind, interpreter.inquiry.said("use").get("after")), ""
    if interpreter.kind == "proportion" and (word := first_of_two(interpreter.parts[0].responses[0])):
        return f"Share {word if len(word) > 1 else word.upper()}", ""
    unit = interpreter.units.get("response") or read_heading(heading).unit
    return name[:1].upper() + name[1:] or "Response", "" if interpreter.kind == "proportion" and unit == "%" else unit

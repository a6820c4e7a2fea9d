"""What people say about when a design is run, and what happened. This is what is stored."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from curveplan.model import caps
from curveplan.model.spec import Number, Strict, Text

RunNumber = Annotated[int, Field(ge=1, le=caps.RUNS)]
Way = Literal["trays", "programmed"]


class Timetable(Strict):
    """Clock times without an offset are in `timezone`. Whatever is left out follows from the design."""

    start: Annotated[datetime, Field(description="When the first round starts.")]
    timezone: Annotated[Text, Field(description="Such as Europe/London.")]
    way: Annotated[Way, Field(description="By default trays, if a factor that changes has `values`.")] | None = None
    visits: Annotated[
        str, StringConstraints(max_length=500), Field(description="Such as “weekdays at 9:00 and 16:00”.")
    ] = ""
    pause_hours: Annotated[float, Field(ge=0, le=10_000, description="The least time between rounds.")] = 2
    round_starts: Annotated[
        dict[RunNumber, datetime], Field(description="Starts of later rounds, by the round's number.")
    ] = Field(default_factory=dict)
    individuals: Annotated[Text, Field(min_length=1, description="What is measured, such as larvae.")] = "animals"
    with_kept: Annotated[bool, Field(description="Kept runs are still to be done, too.")] = False


class MoveNote(Strict):
    """The move of these trays that was planned for `time` was made `at` another time, or `missed`.

    With neither, it was made as planned, and any earlier note is taken back.
    """

    runs: Annotated[list[RunNumber], Field(min_length=1, max_length=caps.RUNS)]
    time: Annotated[Number, Field(description="Since the run began, in the spec's unit.")]
    at: datetime | None = None
    missed: bool = False


class Slip(Strict):
    """One tray's move that did not go to plan. `at` is the instant when it was made, or None if it never was."""

    run: RunNumber
    time: Number
    at: datetime | None = None


class IncubatorLog(Strict):
    """What the incubator that is set to `setting` really did. `seconds` count from 1970, so no new start moves them."""

    factor: Text
    setting: Number
    filename: Text
    upload_id: str
    seconds: list[float]
    values: list[float]
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


class DroppedTask(Strict):
    """A task that the schedule once had, so that calendars which imported it can be told to cancel it."""

    round: int
    time: Number
    due: datetime


class Diary(Strict):
    """A timetable, and what was noted against it. `revision` tells calendars which copy of an event is the newer."""

    timetable: Timetable
    slips: list[Slip] = Field(default_factory=list)
    logs: list[IncubatorLog] = Field(default_factory=list)
    revision: int = 0
    dropped: list[DroppedTask] = Field(default_factory=list)

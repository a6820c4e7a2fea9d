"""The schedule as an iCalendar file."""

from datetime import UTC, datetime, timedelta

from icalendar import Alarm, Calendar, Event

from curveplan.formats.allowance import in_time
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.tasks import Task
from curveplan.model.version import __version__
from curveplan.model.wording import listed

_TITLES = {"load": "load programmes", "start": "start", "move": "move trays", "measure": "measure", "finish": "finish"}
_LENGTH, _WARNING = timedelta(minutes=15), timedelta(minutes=10)


def calendar_file(schedule: Schedule, tasks: list[Task], key: str, link: str) -> bytes:
    """An event for each task. `key` names the schedule, so that a later download updates the same events.

    Times are in UTC, which every calendar shows on its own clock, and which has no hour that comes twice.
    """
    name, calendar, now = schedule.design.spec.name or "Curveplan", Calendar(), datetime.now(UTC)
    calendar.add("prodid", f"-//Curveplan//Curveplan {__version__}//EN")
    calendar.add("version", "2.0")
    calendar.add("name", _literal(name))
    for task in in_time(tasks):
        kinds = listed(dict.fromkeys(_TITLES[action.kind] for action in task.actions if action.kind in _TITLES))
        lines = [f"{action.text} ({action.remark}.)" if action.remark else action.text for action in task.actions]
        event, alarm = Event(), Alarm()
        event.add("uid", f"{key}-{task.round}-{task.time:.9g}@curveplan")
        event.add("sequence", schedule.diary.revision)
        event.add("dtstamp", now)
        event.add("dtstart", task.due)
        event.add("dtend", task.due + _LENGTH)
        event.add("summary", _literal(f"{name}: {kinds}"))
        event.add("description", _literal("\n".join(lines)))
        event.add("url", link)
        alarm.add("action", "DISPLAY")
        alarm.add("description", _literal(f"{name}: {kinds}"))
        alarm.add("trigger", -_WARNING)
        event.add_component(alarm)
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _literal(text: str) -> str:
    r"""The library escapes text, but takes a typed \N for a line break. A word joiner, which is unseen, parts them."""
    return text.replace("\\N", "\\\u2060N")

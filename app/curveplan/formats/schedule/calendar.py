"""The schedule as an iCalendar file."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from icalendar import Alarm, Calendar, Event, vText

from curveplan.formats.allowance import in_time
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.tasks import MOST_TASKS, Task
from curveplan.formats.schedule.timetable import DroppedTask
from curveplan.model.version import __version__
from curveplan.model.wording import listed

_TITLES = {"load": "load programmes", "start": "start", "move": "move trays", "measure": "measure", "finish": "finish"}
_TITLES["shock"] = "programmed shock"
_LENGTH, _WARNING = timedelta(minutes=15), timedelta(minutes=10)


def calendar_file(schedule: Schedule, tasks: list[Task], key: str, link: str) -> bytes:
    """An event for each task. `key` names the schedule, so that a later download updates or cancels the same events.

    Times are in UTC, which every calendar shows on its own clock, and which has no hour that comes twice.
    """
    name, calendar, now = schedule.design.spec.name or "Curveplan", Calendar(), datetime.now(UTC)
    calendar.add("prodid", f"-//Curveplan//Curveplan {__version__}//EN")
    calendar.add("version", "2.0")
    for title in ("name", "x-wr-calname"):  # the standard's, and the one that most programs read
        calendar.add(title, vText(_literal(name)))

    def added(task: Task | DroppedTask, summary: str, status: str) -> Event:
        event = Event()
        event.add("uid", f"{key}-{_slot(task)}@curveplan")
        event.add("sequence", schedule.diary.revision)
        event.add("dtstamp", now)
        event.add("dtstart", task.due.astimezone(UTC))
        event.add("dtend", task.due.astimezone(UTC) + _LENGTH)
        event.add("summary", _literal(f"{name}: {summary}"))
        event.add("status", status)
        calendar.add_component(event)
        return event

    for task in in_time(tasks):
        kinds = listed(dict.fromkeys(_TITLES[action.kind] for action in task.actions if action.kind in _TITLES))
        lines = [f"{action.text} ({action.remark}.)" if action.remark else action.text for action in task.actions]
        event, alarm = added(task, kinds, "CONFIRMED"), Alarm()
        event.add("description", _literal("\n".join(lines)))
        if link:
            event.add("url", link)
        alarm.add("action", "DISPLAY")
        alarm.add("description", _literal(f"{name}: {kinds}"))
        alarm.add("trigger", -_WARNING)
        event.add_component(alarm)
    for dropped in schedule.diary.dropped:
        added(dropped, "cancelled", "CANCELLED").add("description", "This task is no longer in the schedule.")
    return bytes(calendar.to_ical())


def dropped_tasks(earlier: Iterable[Task | DroppedTask], tasks: list[Task]) -> list[DroppedTask]:
    """Those of the `earlier` that are not among the `tasks`."""
    kept = {_slot(task) for task in tasks}
    gone = [DroppedTask(round=t.round, time=t.time, due=t.due) for t in earlier if _slot(t) not in kept]
    return gone[-MOST_TASKS:]


def _slot(task: Task | DroppedTask) -> str:
    return f"{task.round}-{task.time:.9g}"


def _literal(text: str) -> str:
    r"""The library escapes text, but takes a typed \N for a line break. A word joiner, which is unseen, parts them."""
    return text.replace("\\N", "\\\u2060N")

"""Where an experiment stands on its path: design, rehearse, run, results, next round."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from sqlmodel import col, select

from curveplan.formats.schedule.clocks import day_text
from curveplan.formats.schedule.schedule import Schedule
from curveplan.model.errors import InputError
from curveplan.store.tables import StoredAnalysis, StoredChange, StoredRehearsal, Titled
from curveplan.web.deps import Desk
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.layouts import provenance
from curveplan.web.services.schedules import diary_of


class Stage(NamedTuple):
    """`state` is a few words on how far it has got."""

    label: str
    address: str
    state: str = ""
    is_done: bool = False
    is_shown: bool = False


@dataclass(frozen=True)
class Stages:
    """`next` is the one to go on with: the first after the last that is done."""

    all: list[Stage]
    next: Stage | None


def stages_of(desk: Desk, row: Titled) -> Stages:
    """For a design, a rehearsal or an analysis. A link to a result does not give away its design's link."""
    is_member, path = desk.request.state.is_member, desk.request.scope["path"]
    design_id = getattr(row, "design_id", row.id)
    if not is_member and design_id != row.id:
        return Stages([], None)
    source, home = open_design(desk, design_id), f"/d/{design_id}"
    part = path.removeprefix(home).strip("/").partition("/")[0] if path.startswith(home) else path[1]
    running, has_begun, has_ended = _running(source)
    if provenance(desk, design_id) and not source.spec.free_runs:  # read from the files of runs that are over
        running, has_begun, has_ended = "Done", True, True
    design = Stage("Overview", home, "Designed", True, part == "")
    run = Stage("Run", f"{home}/schedule", running, has_ended, part in ("schedule", "programme"))
    if not is_member:
        return Stages([design, run], None)
    rehearsed, analysed = (_latest(desk, kind, design_id) for kind in (StoredRehearsal, StoredAnalysis))
    is_later = source.row.parent_id or desk.session.exec(select(StoredChange.id).filter_by(design_id=design_id)).first()
    is_early = bool(analysed and desk.find(StoredAnalysis, analysed).details.get("table", {}).get("unfinished"))
    if analysed and not is_early:
        run = run._replace(state="Done", is_done=True)
    sheet = row.details.get("sheet") if isinstance(row, StoredAnalysis) else None
    found = "So far" if is_early else "Done" if analysed else "None yet"
    analysed, has_begun = None if is_early else analysed, has_begun or is_early or bool(is_later)
    results = f"/s/{sheet}" if sheet else f"{home}/results"
    stages = [
        design,
        Stage(
            "Rehearse",
            f"{home}/rehearse",
            "Done" if rehearsed else "Optional",
            bool(rehearsed),
            part in ("rehearse", "r"),
        ),
        run,
        Stage("Results", results, found, bool(analysed), part in ("results", "table", "a", "s")),
        Stage("Next round", f"{home}/runs", "If needed", False, part == "runs"),
    ]
    return Stages(stages, stages[4 if analysed else 3 if has_ended else 2 if rehearsed or has_begun else 1])


def _latest(desk: Desk, kind: type[StoredRehearsal | StoredAnalysis], design_id: str) -> str | None:
    """Results of simulated data are practice, and do not mean that the experiment has been run."""
    query = select(kind.id).where(kind.design_id == design_id, ~col(kind.archived))
    if kind is StoredAnalysis:
        query = query.where(col(StoredAnalysis.details)["simulated"].as_boolean().is_not(True))
    return desk.session.exec(query.order_by(col(kind.created).desc()).limit(1)).first()


def _running(source: OpenDesign) -> tuple[str, bool, bool]:
    """In words, whether it has dates, and whether they are past."""
    diary, now = diary_of(source.desk, source.row.id), datetime.now(UTC)
    if diary is None or source.job.result is None:
        return "No dates yet", False, False
    schedule = Schedule(source.design, diary)
    try:
        start, end = schedule.rounds[0].start, schedule.rounds[-1].end
    except InputError:
        return "Check the dates", True, False
    verb, instant = ("Starts", start) if now < start else ("Ends" if now < end else "Ended", end)
    return f"{verb} {day_text(instant, schedule.zone)}", True, now >= end

"""Submit efficiency tables, and read them back."""

from dataclasses import dataclass

from sqlmodel import col, select

from curveplan.analysis.quality.tables import Cell, Column, Grid, Row, TableRequest, lay_out
from curveplan.jobs import ledger
from curveplan.model.wording import counted
from curveplan.store.tables import ACTIVE, Job, StoredDesign, StoredTable
from curveplan.web.deps import Desk
from curveplan.web.examples import TABLES
from curveplan.web.services.designs import add_design


def submit_table(desk: Desk, request: TableRequest, example: str | None = None) -> StoredTable:
    layout = lay_out(request)
    ledger.check_room(desk.session, len(layout))
    cells = []
    for cell, spec in layout:
        design = add_design(desk, spec, ledger.TABLE + len(layout)) if spec else None
        cells.append({"row": cell.row, "column": cell.column, "reason": cell.reason, "design_id": design and design.id})
    row = StoredTable(
        name=request.name.strip() or f"Choices for {(request.spec.name or request.factor)[:100]}",
        summary=f"{counted(len(cells), 'cell')}, criterion {request.spec.criterion}: {request.factor}",
        example=example,
        request=request.plain(),
        cells=cells,
    )
    row.index_words()
    desk.save(row)
    return row


def example_table(desk: Desk, slug: str) -> StoredTable:
    """The example as it was computed before, unless that was stopped or archived."""
    earlier = desk.session.exec(select(StoredTable.id).filter_by(example=slug, archived=False)).all()
    if earlier and (table := open_table(desk, earlier[-1])).status not in ("cancelled", "failed"):
        return table.row
    return submit_table(desk, TABLES[slug].request, slug)


@dataclass(frozen=True)
class OpenTable:
    desk: Desk
    row: StoredTable
    grid: Grid
    job_ids: list[int]

    @property
    def statuses(self) -> list[str]:
        return [cell.status for cell in self.grid.cells if cell.status]

    @property
    def progress(self) -> float:
        return sum(status not in ACTIVE for status in self.statuses) / len(self.statuses) if self.statuses else 1.0

    @property
    def status(self) -> str:
        seen = set(self.statuses)
        if seen & set(ACTIVE):
            return "queued" if seen == {"queued"} else "running"
        return "cancelled" if "cancelled" in seen else "failed" if seen == {"failed"} else "done"

    def cancel(self) -> None:
        ledger.cancel(self.desk.session, self.job_ids)
        self.desk.save()


def open_table(desk: Desk, table_id: str) -> OpenTable:
    row = desk.find(StoredTable, table_id)
    cells = [Cell(Row(*cell["row"]), Column(*cell["column"]), cell["reason"], cell["design_id"]) for cell in row.cells]
    by_design = {cell.design_id: cell for cell in cells if cell.design_id}
    columns = StoredDesign.id, Job.id, Job.status, Job.best, Job.error
    query = select(*columns).join(Job, col(Job.id) == StoredDesign.job_id).where(col(StoredDesign.id).in_(by_design))  # type: ignore[call-overload]
    job_ids = []
    for design_id, job_id, status, best, error in desk.session.exec(query):
        cell = by_design[design_id]
        cell.status, cell.value = status, best if status == "done" else None
        cell.reason = "This cell was cancelled before it finished." if status == "cancelled" else error
        job_ids.append(job_id)
    if row.example in TABLES:
        for cell in cells:
            cell.published = TABLES[row.example].printed.get((cell.row.breakpoints, cell.column.breakpoints))
    return OpenTable(desk, row, Grid(cells), job_ids)

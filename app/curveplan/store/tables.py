"""The tables. Every change here needs a migration; a test compares the two."""

import secrets
import time
from typing import Any

from sqlalchemy import JSON, Index
from sqlmodel import Field, SQLModel

ACTIVE = ("queued", "running")


def new_id() -> str:
    """128 random bits. Knowing an id is what lets someone see the thing it names."""
    return secrets.token_hex(16)


class Job(SQLModel, table=True):
    """Work for the pool. Lower priorities go first.

    A job is `waiting` until the one in `after_id` is done, then `queued`, `running`, and `done`, `failed` or
    `cancelled`. Jobs with the same fingerprint have the same result. `best` is the best criterion value so far.
    """

    __table_args__ = (Index("ix_job_queue", "status", "priority", "id"),)

    id: int = Field(default=None, primary_key=True)
    kind: str
    fingerprint: str = Field(index=True)
    version: str
    priority: int
    status: str = "queued"
    after_id: int | None = Field(default=None, foreign_key="job.id", index=True)
    progress: float = 0
    best: float | None = None
    error: str | None = None
    payload: dict[str, Any] = Field(sa_type=JSON)
    result: dict[str, Any] | None = Field(default=None, sa_type=JSON)


class Linked(SQLModel):
    """Something with an unguessable id. `created` is in seconds since 1970."""

    id: str = Field(default_factory=new_id, primary_key=True)
    created: float = Field(default_factory=time.time)


class Titled(Linked):
    """Something that the lab lists, renames and archives. `keywords` is its text in lower case, for search.

    While it is `withdrawn`, its link opens for members only.
    """

    name: str
    summary: str = ""
    notes: str = ""
    keywords: str = ""
    archived: bool = False
    withdrawn: bool = False

    def index_words(self) -> None:
        self.keywords = f"{self.name} {self.summary} {self.notes}".casefold()


class StoredDesign(Titled, table=True):
    """`review_id` works out the proof and alternatives. `reference_id` finds the design that this one is held against:
    the one without limits, or for a design given whole, the optimum. A table's cells are not `listed`.

    A later round of an experiment names the design that it came from in `parent_id`, and shares its measurements.
    """

    __tablename__ = "design"
    __table_args__ = (Index("ix_design_list", "listed", "archived", "created"),)

    listed: bool = True
    job_id: int = Field(foreign_key="job.id")
    review_id: int = Field(foreign_key="job.id")
    reference_id: int | None = Field(default=None, foreign_key="job.id")
    parent_id: str | None = Field(default=None, index=True)


class StoredTable(Titled, table=True):
    __tablename__ = "efficiency_table"

    example: str | None = None
    request: dict[str, Any] = Field(sa_type=JSON)
    cells: list[dict[str, Any]] = Field(sa_type=JSON)


class StoredIncubator(Linked, table=True):
    __tablename__ = "incubator"

    settings: dict[str, Any] = Field(sa_type=JSON)


class Upload(Linked, table=True):
    """A file exactly as it was sent."""

    design_id: str | None = Field(foreign_key="design.id", index=True)
    purpose: str
    filename: str
    content: bytes


class StoredLog(Linked, table=True):
    """What was read from a logger's file. A later log of the same run and factor takes its place."""

    __tablename__ = "log"

    design_id: str = Field(foreign_key="design.id", index=True)
    upload_id: str = Field(foreign_key="upload.id")
    details: dict[str, Any] = Field(sa_type=JSON)
    arrays: bytes


class StoredAnalysis(Titled, table=True):
    """A fit, stored whole, so that a link shows the same numbers in every later release.

    A fit that runs on the pool keeps its result in the job named by `job_id`.
    """

    __tablename__ = "analysis"

    design_id: str = Field(foreign_key="design.id", index=True)
    upload_id: str = Field(foreign_key="upload.id")
    details: dict[str, Any] = Field(sa_type=JSON)
    arrays: bytes
    job_id: int | None = Field(default=None, foreign_key="job.id")


class StoredSheet(Titled, table=True):
    """The several analyses of one upload, and its life tables. `details` names the analyses, which are rows of their
    own, and has all that is needed to read the upload the same way again."""

    __tablename__ = "sheet"

    design_id: str = Field(foreign_key="design.id", index=True)
    upload_id: str = Field(foreign_key="upload.id")
    details: dict[str, Any] = Field(sa_type=JSON)


class StoredChange(SQLModel, table=True):
    """One change to an experiment's measurements, with the old values and the new in its `effect`. It is never altered.

    `key` is the sender's, so that a change that is sent twice is made once. `at` is in seconds since 1970.
    """

    __tablename__ = "change"

    id: int = Field(default=None, primary_key=True)
    design_id: str = Field(foreign_key="design.id", index=True)
    key: str = Field(index=True, unique=True)
    at: float = Field(default_factory=time.time)
    who: str
    how: str
    upload_id: str | None = Field(default=None, foreign_key="upload.id")
    undoes: int | None = None
    effect: dict[str, Any] = Field(sa_type=JSON)


class StoredRehearsal(Titled, table=True):
    __tablename__ = "rehearsal"

    design_id: str = Field(foreign_key="design.id", index=True)
    job_id: int = Field(foreign_key="job.id")


class StoredSchedule(Linked, table=True):
    """When and where a design's runs take place. A design has one at most."""

    __tablename__ = "schedule"

    design_id: str = Field(foreign_key="design.id", index=True, unique=True)
    details: dict[str, Any] = Field(sa_type=JSON)


class StoredLayout(Linked, table=True):
    """The `choices` that were made about a file, kept for the design's later files with the same `fingerprint`."""

    __tablename__ = "layout"

    design_id: str = Field(foreign_key="design.id", index=True)
    fingerprint: str
    choices: dict[str, Any] = Field(sa_type=JSON)

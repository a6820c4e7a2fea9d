"""Open, migrate, back up and restore the data folder's database."""

import errno
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from filelock import FileLock, Timeout
from sqlalchemy import URL, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError

FILE_NAME = "curveplan.sqlite3"


class StoreError(Exception):
    """The data folder cannot be used. The message says why, and what to do."""


def explain(error: BaseException) -> str:
    """A storage error's cause and remedy."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    name, number = getattr(cause, "sqlite_errorname", ""), getattr(cause, "errno", None)
    if name == "SQLITE_FULL" or name.startswith("SQLITE_IOERR") or number in (errno.ENOSPC, errno.EFBIG):
        return "the disk is full, or cannot be written to. Free some space and try again; what was saved is safe"
    if name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")) or number in (errno.EROFS, errno.EACCES, errno.EPERM):
        return "it is read-only. Allow writing to it, or choose another folder"
    if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
        return "the database file is damaged, or is not Curveplan's. Use `curveplan restore` with a good backup"
    if name.startswith("SQLITE_BUSY"):
        return "another program has locked the database. Close it and try again"
    return f"{getattr(cause, 'strerror', None) or cause}. Check the path"


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, DBAPIError) as error:
        raise StoreError(f"Cannot use {path}: {explain(error)}.") from error


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system releases it however the process ends."""
    lock = FileLock(folder / "server.lock", timeout=0)
    with explaining(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise StoreError(
                f"Another Curveplan is already running on the data folder {folder}. "
                "Use that one, stop it first, or choose another folder with --data."
            ) from None
    try:
        yield
    finally:
        lock.release()


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def read_only_uri(path: PurePath) -> str:
    """For an absolute path. SQLite refuses a URI with a host, so a Windows share is file:////server/share/…."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{'' if text.startswith('/') else '/'}{text}?mode=ro"


def _read_only(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(read_only_uri(path.resolve()), uri=True, timeout=30))


def _revision(path: Path) -> str | None:
    """The file's format, found without writing to it. None if it has no tables. Refuses a format from the future."""
    with _read_only(path) as connection:
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        if not tables:
            return None
        if "alembic_version" not in tables:
            raise StoreError(f"{path} is not a Curveplan database. Choose another.")
        (revision,) = connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()
    if revision not in {script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()}:
        raise StoreError(
            f"{path} was written by a newer release of Curveplan, and was left as it is. Upgrade to open it."
        )
    return str(revision)


def has_reset_race(version: tuple[int, int, int]) -> bool:
    """Whether this SQLite can lose commits when one connection resets the write-ahead log while another checkpoints.

    That is the "WAL-reset bug", mended in 3.51.3, and for two older lines in 3.50.7 and 3.44.6.
    """
    return version < {(3, 44): (3, 44, 6), (3, 50): (3, 50, 7)}.get(version[:2], (3, 51, 3))


class SerialConnection(sqlite3.Connection):
    """Commits one at a time, in the whole process.

    A checkpoint is the last part of a commit, after SQLite's own write lock is released. With `cache_spill` off, the
    log is written and reset only within a commit too. So the two cannot meet, and no other process ever writes.
    """

    committing = threading.Lock()

    def commit(self) -> None:
        if self.in_transaction:
            with self.committing:
                super().commit()


def connect(path: Path) -> Engine:
    is_racy = has_reset_race(sqlite3.sqlite_version_info)
    options = {"timeout": 30, "factory": SerialConnection if is_racy else sqlite3.Connection}
    # Requests keep a connection between their steps, so a limit on connections could stall them all.
    engine = create_engine(
        URL.create("sqlite", database=str(path)), connect_args=options, max_overflow=-1, pool_size=24
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "foreign_keys = ON",
            *["cache_spill = OFF"] * is_racy,
        ):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def migrate(engine: Engine, revision: str = "head") -> None:
    """All steps are one transaction, so an interrupted upgrade leaves the old format whole."""
    config = alembic_config()
    with engine.begin() as connection:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)


def open_database(folder: Path) -> Engine:
    """The folder's database in today's format, backed up first if it was in an older one. Hold `sole_use` first."""
    path = folder / FILE_NAME
    with explaining(folder):
        revision = _revision(path) if path.exists() else None
        if revision not in (None, ScriptDirectory.from_config(alembic_config()).get_current_head()):
            backup(folder, _backup_path(folder, f"before-upgrade-from-{revision}"))
        engine = connect(path)
        migrate(engine)
    return engine


def _backup_path(folder: Path, label: str) -> Path:
    stem = folder / "backups" / f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
    return next(path for k in range(1000) if not (path := Path(f"{stem}{f'-{k}' if k else ''}.sqlite3")).exists())


def _copy(source: Path, target: Path) -> None:
    """A consistent copy, even while the source is being written."""
    with _read_only(source) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        if copy.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise StoreError(f"{source} is damaged. Use an earlier backup.")


def backup(folder: Path, target: Path | None = None) -> Path:
    """Copy the database to one new file, and return its path."""
    if not (folder / FILE_NAME).exists():
        raise StoreError(f"There is no database in {folder}. Give the data folder with --data.")
    target = target or _backup_path(folder, "curveplan")
    if target.is_dir():
        target /= _backup_path(folder, "curveplan").name
    if target.exists():
        raise StoreError(f"{target} exists already. Choose a new name.")
    unfinished = target.with_name(target.name + ".part")
    with explaining(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            _copy(folder / FILE_NAME, unfinished)
            return unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)


def restore(folder: Path, source: Path) -> Path | None:
    """Put a backup in place. Returns where the database that it replaces was moved to."""
    with explaining(source):
        if not source.is_file() or _revision(source) is None:
            raise StoreError(f"{source} is not a Curveplan backup. Check the path.")
    with sole_use(folder), explaining(folder):
        path, incoming = folder / FILE_NAME, folder / f"{FILE_NAME}.part"
        incoming.unlink(missing_ok=True)
        _copy(source, incoming)
        aside = _backup_path(folder, "before-restore") if path.exists() else None
        for suffix in ("", "-wal", "-shm"):
            if aside and (old := Path(f"{path}{suffix}")).exists():
                aside.parent.mkdir(exist_ok=True)
                old.replace(f"{aside}{suffix}")
        incoming.replace(path)
    return aside

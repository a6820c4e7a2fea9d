import errno
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import event
from sqlmodel import SQLModel

from curveplan.store import database
from curveplan.store.database import FILE_NAME, StoreError, connect, explaining, migrate, open_database, restore
from curveplan.web.examples import LARVAE
from curveplan.web.forms.design import values_of_spec
from support.servers import run_command, without_workers
from support.specs import spec

FIXTURES = Path(__file__).parents[1] / "fixtures"


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_the_migrations_build_the_tables_that_the_code_expects(tmp_path):
    with open_database(tmp_path).connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), SQLModel.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("*.sqlite3")), ids=lambda path: path.stem)
def test_a_database_from_each_release_opens_whole(tmp_path, fixture):
    shutil.copy(fixture, tmp_path / FILE_NAME)
    expected = json.loads(fixture.with_suffix(".json").read_text(encoding="utf-8"))
    with without_workers(tmp_path) as client:
        for path in expected["pages"]:
            assert client.get(path).status_code == 200, path
        for path, keys, value in expected["values"]:
            found = client.get(path).json()
            for key in keys:
                found = found[key]
            assert found == (pytest.approx(value) if isinstance(value, float) else value), (path, keys)
        for path, asked, arrays in expected.get("predictions", []):
            found = client.post(path, json=asked).json()
            for key, values in arrays.items():
                np.testing.assert_allclose(np.array(found[key], float), np.array(values, float), 1e-6, err_msg=path)


def test_an_older_database_is_backed_up_then_migrated(tmp_path):
    migrate(connect(tmp_path / FILE_NAME), "0001")
    sql(tmp_path / FILE_NAME, "INSERT INTO incubator VALUES ('kept', 0, '{}')")
    open_database(tmp_path)
    (copy,) = (tmp_path / "backups").iterdir()
    assert sql(copy, "SELECT version_num, id FROM alembic_version, incubator") == [("0001", "kept")]
    assert sql(tmp_path / FILE_NAME, "SELECT id, (SELECT count(*) FROM analysis) FROM incubator") == [("kept", 0)]


def test_a_migration_that_fails_halfway_changes_nothing(tmp_path):
    migrate(connect(path := tmp_path / FILE_NAME), "0001")
    sql(path, "CREATE TABLE rehearsal (in_the_way)")
    with pytest.raises(StoreError):
        open_database(tmp_path)
    assert sql(path, "SELECT name FROM sqlite_master WHERE name = 'upload'") == []


def test_a_newer_or_damaged_database_is_refused_untouched(tmp_path):
    open_database(tmp_path).dispose()
    sql(path := tmp_path / FILE_NAME, "UPDATE alembic_version SET version_num = '9999'")
    for content, words in [(path.read_bytes(), "newer release"), (b"not a database" * 99, "damaged")]:
        path.write_bytes(content)
        refused = run_command("serve", "--no-browser", "--data", tmp_path, "--port", 0)
        assert (refused.returncode, words in refused.stderr, path.read_bytes() == content) == (1, True, True)


def test_backup_while_running_then_restore(server, tmp_path):
    data, copy = tmp_path / "data", tmp_path / "copy.sqlite3"
    before = server.client.solve(spec())
    assert run_command("backup", copy, "--data", server.data).returncode == 0
    assert "exists already" in run_command("backup", copy, "--data", server.data).stderr
    with pytest.raises(StoreError, match="already running"):
        restore(server.data, copy)
    with without_workers(tmp_path) as client:
        after = client.post("/api/designs", json=spec(seed=2)).json()
        data.mkdir()
        for path in tmp_path.glob(f"{FILE_NAME}*"):  # as a crash leaves them, with the design in the write-ahead log
            shutil.copy(path, data)
    assert run_command("restore", copy, "--data", data).returncode == 0
    with without_workers(data) as client:
        assert client.get(f"/api/designs/{before['id']}").json()["coefficients"] == before["coefficients"]
        assert client.get(f"/api/designs/{after['id']}").status_code == 404
    (replaced,) = (data / "backups").glob("before-restore-*.sqlite3")
    assert (after["id"],) in sql(replaced, "SELECT id FROM design")


@pytest.mark.parametrize(
    ("pragma", "words"), [("max_page_count = 1", "disk is full"), ("query_only = ON", "read-only")]
)
def test_a_full_or_read_only_disk_is_explained_and_keeps_the_form(tmp_path, pragma, words):
    with without_workers(tmp_path) as client:
        event.listen(client.lab.engine, "checkout", lambda connection, *_: connection.execute(f"PRAGMA {pragma}"))
        reply = next(reply for _ in range(50) if (reply := client.post("/api/designs", json=spec())).status_code != 202)
        assert (reply.status_code, words in reply.json()["detail"]) == (507, True)
        page = client.post("/new", data=values_of_spec(LARVAE) | {"name": "Typed with care"}).text
        assert words in page
        assert 'value="Typed with care"' in page


@pytest.mark.parametrize(("number", "words"), [(errno.EROFS, "read-only"), (errno.ENOSPC, "disk is full")])
def test_a_folder_that_cannot_be_written_is_explained(tmp_path, number, words):
    with pytest.raises(StoreError, match=words), explaining(tmp_path):
        raise OSError(number, "from the system")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\lab share\a.sqlite3"), "file:////server/lab%20share/a.sqlite3"),
        (PureWindowsPath(r"C:\Łukasz\a#1?.sqlite3"), "file:///C:/%C5%81ukasz/a%231%3F.sqlite3"),
        (PurePosixPath("/srv/100%/a.sqlite3"), "file:///srv/100%25/a.sqlite3"),
    ],
)
def test_a_backup_on_a_share_has_an_address_that_sqlite_takes(path, uri):
    assert database.read_only_uri(path) == f"{uri}?mode=ro"
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):  # and not "invalid uri authority"
        sqlite3.connect(database.read_only_uri(PurePosixPath("//no such folder/share/a")), uri=True)


def test_which_sqlite_versions_have_the_reset_race():
    racy, mended = [(3, 40, 1), (3, 44, 5), (3, 45, 9), (3, 51, 2)], [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]
    assert list(filter(database.has_reset_race, racy + mended)) == racy


def test_with_the_reset_race_the_log_is_written_only_under_one_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 40, 1))
    log, held = tmp_path / f"{FILE_NAME}-wal", []
    with open_database(tmp_path).connect() as connection:
        before = log.stat().st_size
        connection.exec_driver_sql("INSERT INTO upload VALUES ('a', 0, NULL, '', '', zeroblob(9000000))")
        assert log.stat().st_size == before
        lock = database.SerialConnection.committing
        connection.connection.dbapi_connection.set_trace_callback(lambda text: held.append((text, lock.locked())))
        connection.commit()
    assert (held, log.stat().st_size > 9000000) == ([("COMMIT", True)], True)

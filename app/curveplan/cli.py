"""Commands. Each imports what it needs when it runs, so that `--version` and `--help` answer at once."""

import argparse
import io
import json
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from curveplan.model.version import __version__
from curveplan.web.settings import Settings, default_data_folder, default_workers


def _between(low: int, high: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"give a whole number from {low} to {high}")
        return int(text)

    return whole_number


def _public_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.path.strip("/"):
        raise argparse.ArgumentTypeError("give an address with no path, such as https://curveplan.example.org")
    return f"{parts.scheme}://{parts.netloc}"


def _option(
    parser: argparse.ArgumentParser, name: str, help: str, default: object = None, kind: Callable[[str], object] = str
) -> None:
    """An option that an environment variable can set too."""
    variable = "CURVEPLAN_" + name.upper().replace("-", "_")
    parser.add_argument(
        f"--{name}", type=kind, default=os.environ.get(variable) or default, help=f"{help} [{variable}]"
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="curveplan", description="With no command, start the app.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="start the app")
    _option(serve, "host", "address to listen on; any but loopback needs the passphrase", "127.0.0.1")
    _option(serve, "port", "port to listen on; 0 picks a free one", 8000, _between(0, 65535))
    _option(serve, "workers", "worker processes", default_workers(), _between(1, 256))
    _option(serve, "scheduler", "address of a Dask scheduler to use instead of local workers")
    _option(serve, "passphrase", "the lab passphrase; giving one turns sign-in on")
    _option(serve, "public-url", "address that colleagues use behind a proxy; turns sign-in on", kind=_public_url)
    _option(serve, "allow-host", "further host names to answer to, separated by commas; turns sign-in on", "")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    design = commands.add_parser("design", help="print the design for a spec as JSON, with no server")
    design.add_argument("spec", type=Path, help="a JSON file, or - for standard input")
    analyse = commands.add_parser("analyse", help="fit measurements and print the result as JSON, with no server")
    analyse.add_argument("design", type=Path, help="a lab's own sheet, or a design's JSON file")
    analyse.add_argument("measurements", type=Path, nargs="?", help="after a design: a CSV or Excel file")
    analyse.add_argument(
        "--model", default="auto", choices=["auto", "past", "development", "paper"], help="default: auto"
    )
    analyse.add_argument(
        "--response-kind", choices=["amount", "count", "proportion", "time"], help="default: from the file"
    )
    analyse.add_argument("--scale", default="linear", choices=["linear", "log"], help="for amounts; default: linear")
    analyse.add_argument("--clock", help="the factor that sets the pace of development")
    analyse.add_argument("--shared-chambers", action="store_true", help="runs with the same settings shared a chamber")
    analyse.add_argument("--choices", default="{}", help="JSON that answers the reader's questions")
    analyse.add_argument("--roles", help="for a sheet: JSON from headings to roles; default: guessed")
    analyse.add_argument("--setup", help="for a sheet: JSON with any of factor, unit, duration and time_unit")
    analyse.add_argument("--checked-every", type=float, help="for a sheet: the time between checks")
    analyse.add_argument("--logs", type=Path, nargs="+", default=[], help="for a sheet: its loggers' files")
    reproduce = commands.add_parser("reproduce", help="fit an archive's results again and compare, with no server")
    reproduce.add_argument("archive", type=Path, help="an .eln file")
    backup = commands.add_parser("backup", help="copy the database, even while the app runs")
    backup.add_argument("file", type=Path, nargs="?", help="default: a dated file in the data folder's backups")
    restore = commands.add_parser("restore", help="put a backup in place; stop the app first")
    restore.add_argument("file", type=Path)
    for command in (serve, backup, restore):
        _option(command, "data", "data folder", default_data_folder(), lambda text: Path(text).expanduser())
    return parser


def _design(path: Path) -> None:
    from curveplan.analysis.quality.alternatives import efficiency_bound
    from curveplan.formats.measurements import read_file
    from curveplan.formats.reading.files.encodings import read_json
    from curveplan.search.restarts import optimise
    from curveplan.search.threads import one_thread

    spec = read_json(sys.stdin.buffer.read() if str(path) == "-" else read_file(path))
    design = optimise(spec)
    with one_thread():
        extras = {"efficiency_bound": efficiency_bound(design), "version": __version__}
    print(json.dumps({"spec": design.spec.plain(), **design.result(), **extras}))


def _json_option(text: str | None) -> Any:
    from curveplan.formats.reading.files.encodings import read_json

    return None if text is None else read_json(text.encode())


def _analyse_sheet(options: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    from curveplan.formats.sheets import analyse_sheet
    from curveplan.model.errors import InputError

    if (options.model, options.response_kind, options.scale, options.clock) != ("auto", None, "linear", None):
        raise InputError("A sheet's analyses choose their own model, kind, scale and clock. Leave those options out.")
    if options.shared_chambers:
        raise InputError("A sheet's runs are its chambers. Give trays that shared one the role “vial” instead.")
    said = {name: _json_option(getattr(options, name)) for name in ("roles", "setup", "choices")}
    file, design = (options.measurements, options.design) if options.measurements else (options.design, None)
    found = analyse_sheet(file, **said, checked_every=options.checked_every, logs=options.logs, design=design)
    lines = [f"{own.name} ({own.response_kind}): {' '.join(own.answer)}" for own in found.analyses]
    return found.plain(), [*lines, *(f"{own.name}: {own.reason}" for own in found.unfitted), *found.warnings]


def _analyse_response(options: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    from curveplan.formats.measurements import analyse

    chosen = {name: getattr(options, name) for name in ("model", "response_kind", "scale", "clock", "shared_chambers")}
    found = analyse(options.design, options.measurements, **chosen, choices=_json_option(options.choices))
    return found.plain(), [*found.answer, *found.warnings]


def _analyse(options: argparse.Namespace) -> None:
    from curveplan.formats.reading.questions import QuestionError
    from curveplan.model.errors import InputError

    is_sheet = not options.measurements or options.roles or options.setup or options.logs
    try:
        found, lines = (_analyse_sheet if is_sheet or options.checked_every is not None else _analyse_response)(options)
    except QuestionError as error:
        lines = [f"  {label}: --choices {shlex.quote(json.dumps(own))}" for label, own in error.question.options]
        raise InputError("\n".join([error.question.text, *lines])) from None
    print(json.dumps(found | {"version": __version__}))
    print(*lines, sep="\n", file=sys.stderr)


def _reproduce(archive: Path) -> int:
    from curveplan.formats.reproducing import reproduce

    found = reproduce(archive)
    for folder, is_same in found.items():
        print(folder, "is the same" if is_same else "DIFFERS")
    return 0 if all(found.values()) else 1


def _with_data_folder(options: argparse.Namespace) -> None:
    from curveplan.model.errors import InputError
    from curveplan.store.database import StoreError, backup, restore
    from curveplan.web.server import ListenError, serve

    try:
        if options.command == "backup":
            print(backup(options.data, options.file))
        elif options.command == "restore":
            replaced = restore(options.data, options.file)
            print("Restored." + (f" The database that was there is now {replaced}" if replaced else ""))
        elif options.scheduler and find_spec("distributed") is None:
            raise InputError(
                '--scheduler needs Dask. Install the cluster extra: pip install ".[cluster]" in a checkout.'
            )
        else:
            chosen = {name: getattr(options, name) for name in Settings.__dataclass_fields__ if name in options}
            hosts = tuple(options.allow_host.replace(",", " ").split())
            serve(Settings(**chosen, allowed_hosts=hosts), open_browser=not options.no_browser)
    except (StoreError, ListenError) as error:
        raise InputError(str(error)) from None


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a path or a name may have letters that the console's code page lacks
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    given = list(sys.argv[1:] if arguments is None else arguments)
    if not given or (given[0].startswith("-") and given[0] not in ("-h", "--help", "--version")):
        given.insert(0, "serve")
    options = build_parser().parse_args(given)
    from curveplan.model.errors import InputError

    try:
        if options.command == "reproduce":
            return _reproduce(options.archive)
        if options.command == "design":
            _design(options.spec)
        else:
            (_analyse if options.command == "analyse" else _with_data_folder)(options)
    except InputError as error:
        for fault in error.faults:
            print(f"{'.'.join(map(str, fault.loc)) or 'curveplan'}: {fault.msg}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0

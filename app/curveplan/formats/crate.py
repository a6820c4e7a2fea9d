"""An .eln file: a ZIP of one folder, which an RO-Crate describes. Nothing in one is ever written to disk or run."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from curveplan.formats.reading.files.sources import checked_size, entries_of, unpacked
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.version import __version__

_METADATA, _FOLDER = "ro-crate-metadata.json", "experiment/"
# Lab notebooks read `sha256`, which is newer than RO-Crate 1.1's own terms.
_CONTEXT = ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}]
_MEDIA = {
    "csv": "text/csv",
    "json": "application/json",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "txt": "text/plain",
    "py": "text/x-python",
    "zip": "application/zip",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
NOT_OURS = "This is not an archive that Curveplan made. Choose the .eln file from an experiment's page."


class Item(NamedTuple):
    """`path` has only characters that need no escaping in an address."""

    path: str
    description: str
    content: bytes


def _described(item: Item) -> dict[str, str]:
    return {
        "@id": f"./{_FOLDER}{item.path}",
        "@type": "File",
        "name": item.path.rpartition("/")[2],
        "description": item.description,
        "encodingFormat": _MEDIA.get(item.path.rpartition(".")[2], "application/octet-stream"),
        "contentSize": str(len(item.content)),
        "sha256": hashlib.sha256(item.content).hexdigest(),
    }


def _graph(name: str, description: str, files: list[dict[str, str]]) -> list[dict[str, Any]]:
    now, parts = datetime.now(UTC).isoformat(timespec="seconds"), [{"@id": own["@id"]} for own in files]
    about = {"@type": "Dataset", "name": name, "description": description}
    return [
        {
            "@id": _METADATA,
            "@type": "CreativeWork",
            "about": {"@id": "./"},
            "conformsTo": {"@id": "https://w3id.org/ro/crate/1.1"},
            "version": "1.0",
            "dateCreated": now,
            "sdPublisher": {"@id": "#curveplan"},
        },
        {
            "@id": "./",
            **about,
            "datePublished": now,
            "license": {"@id": "#rights"},
            "hasPart": [{"@id": f"./{_FOLDER}"}],
        },
        {"@id": f"./{_FOLDER}", **about, "dateCreated": now, "hasPart": parts},
        {"@id": "#curveplan", "@type": "Organization", "name": "Curveplan", "description": f"Version {__version__}"},
        {"@id": "#rights", "@type": "CreativeWork", "name": "No licence", "description": "Ask the lab before reuse."},
        *files,
    ]


def crate(root: str, name: str, description: str, items: Iterable[Item]) -> bytes:
    """Raises InputError for one that would be too large to import."""
    output, files, size = io.BytesIO(), [], 0
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for item in items:
            archive.writestr(f"{root}/{_FOLDER}{item.path}", item.content)
            files.append(_described(item))
            size += len(item.content)
            if size > caps.UNPACKED_BYTES or output.tell() > caps.UPLOAD_BYTES or len(files) > 10 * caps.UPLOAD_FILES:
                raise InputError("This experiment is too large for one archive. Use `curveplan backup` to keep it.")
        metadata = {"@context": _CONTEXT, "@graph": _graph(name, description, files)}
        archive.writestr(f"{root}/{_METADATA}", json.dumps(metadata, indent=1))
    return output.getvalue()


class OpenCrate:
    """Gives only files that the crate lists, and that match their checksums."""

    def __init__(self, content: bytes) -> None:
        try:
            entries = entries_of(content)
        except InputError:
            raise InputError(NOT_OURS, "file") from None
        checked_size(entries, 0)
        # One that was unpacked and zipped again may have gained or lost a folder around it, and other files beside it.
        named = {own.filename.replace("\\", "/"): own for own in entries}
        roots = [name.removesuffix(_METADATA) for name in named if name.rpartition("/")[2] == _METADATA]
        if len(roots) != 1:
            raise InputError(NOT_OURS, "file")
        self._entries = {name.removeprefix(roots[0]): own for name, own in named.items() if name.startswith(roots[0])}
        self._spent = 0
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        graph = json.loads(self._read(_METADATA, caps.BODY_BYTES))["@graph"]
        self._sums = {own["@id"]: own.get("sha256") for own in graph}

    def _read(self, name: str, most: int) -> bytes:
        entry = self._entries[name]
        self._spent = checked_size([entry], self._spent)  # one file may be named many times
        if entry.file_size > most:
            raise InputError(f"“{name[-60:]}” is more than {most // 10**6} MB, which is too large to import.", "file")
        return unpacked(self._archive, entry)

    def __contains__(self, path: str) -> bool:
        return _FOLDER + path in self._entries

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(_FOLDER) for name in self._entries if name.startswith(_FOLDER))

    def read(self, path: str, most: int = caps.UPLOAD_BYTES) -> bytes:
        content = self._read(_FOLDER + path, most) if path in self else None
        if content is None or hashlib.sha256(content).hexdigest() != self._sums.get(f"./{_FOLDER}{path}"):
            raise InputError(f"“{path[-60:]}” is missing from the archive, or was changed. Use a fresh copy.", "file")
        return content

"""How the server is set up."""

import ipaddress
import os
import socket
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from platformdirs import user_data_path


def default_data_folder() -> Path:
    return user_data_path("curveplan", appauthor=False)


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 8)


def in_container() -> bool:
    """A container's own host name means nothing outside it."""
    marks = ("container", "KUBERNETES_SERVICE_HOST")
    return any(map(os.environ.get, marks)) or Path("/.dockerenv").exists() or Path("/run/.containerenv").exists()


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


@dataclass(frozen=True)
class Settings:
    data: Path = field(default_factory=default_data_folder)
    host: str = "127.0.0.1"
    port: int = 8000
    workers: int = field(default_factory=default_workers)
    scheduler: str | None = None
    passphrase: str | None = field(default=None, repr=False)
    public_url: str | None = None
    allowed_hosts: tuple[str, ...] = ()

    @property
    def is_shared(self) -> bool:
        """Whether other computers may reach the server."""
        return not is_loopback(self.host) or bool(self.public_url or self.allowed_hosts)

    @cached_property
    def outside_name(self) -> str | None:
        """The name by which other computers reach this one directly, if that can be known."""
        if is_loopback(self.host):
            return None
        if names := [name for name in self.allowed_hosts if not is_loopback(name)]:
            return names[0]
        return None if in_container() else socket.gethostname()

    @cached_property
    def _names(self) -> set[str]:
        names = {*self.allowed_hosts, urlsplit(self.public_url or "").hostname or self.host}
        if not is_loopback(self.host):
            names |= {socket.gethostname(), f"{socket.gethostname()}.local", socket.getfqdn()}
        return {name.lower() for name in names}

    def answers_to(self, host: str) -> bool:
        """Any other name could be a stranger's, pointed at this machine. A bare address cannot be."""
        return is_loopback(host) or host.lower() in self._names or (not is_loopback(self.host) and bool(_address(host)))

"""Start the server, and say where it is."""

import errno
import socket
import sys
import threading
import webbrowser
from contextlib import suppress

import uvicorn

from curveplan.search.threads import one_thread
from curveplan.store.database import sole_use
from curveplan.web.access import PASSPHRASE_FILE, Gate
from curveplan.web.app import create_app
from curveplan.web.settings import Settings


class ListenError(Exception):
    """The address cannot be used. The message says why, and what to do."""


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ListenError(
                f"Port {port} is already in use. Stop what is using it, or choose another with --port."
            ) from None
        raise ListenError(f"Cannot listen on {host}, port {port}: {error.strerror}. Check --host and --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _announce(settings: Settings, gate: Gate, port: int) -> str:
    everywhere = settings.host in ("0.0.0.0", "::")
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    lines = [f"Curveplan is running at {address}", f"Data folder: {settings.data}"]
    if settings.public_url or (everywhere and settings.outside_name):
        lines.append(f"Colleagues reach it at {settings.public_url or f'http://{settings.outside_name}:{port}'}")
    elif everywhere:
        lines.append("Colleagues reach it by the IP address of the computer that runs this container.")
    if gate.is_new:
        lines.append(f"Lab passphrase: {gate.passphrase}")
    if gate.passphrase and not settings.passphrase:
        lines.append(f"The passphrase is kept in {settings.data / PASSPHRASE_FILE}")
    # Output that is redirected on Windows cannot hold every letter of a folder's name.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    text = "\n".join([*lines, "Press Ctrl-C to stop."])
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    return address


def serve(settings: Settings, *, open_browser: bool) -> None:
    """Run until interrupted. Raises StoreError or ListenError if the server cannot start."""
    with sole_use(settings.data), _listen(settings.host, settings.port) as listener, one_thread():
        # A page gives up the interpreter's lock at every query, and by default waits 5 ms for it behind a busy thread.
        sys.setswitchinterval(0.0005)
        app = create_app(settings)
        address = _announce(settings, app.state.lab.gate, listener.getsockname()[1])
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        config = uvicorn.Config(
            app,
            log_level="warning",
            access_log=False,  # paths hold share links
            proxy_headers=bool(settings.public_url),
            timeout_graceful_shutdown=2,
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])

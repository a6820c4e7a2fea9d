"""Run Curveplan from a checkout, with nothing but Python.

    python run.py [options]     start the app, or run any `curveplan` command
    python run.py test          run the tests
    python run.py lint          run ruff, mypy and import-linter
    python run.py bench         run the benchmarks
    python run.py tools         only install what test and lint need

The first use installs what it needs into `.venv`, at the versions in `constraints.txt`.
"""

import hashlib
import os
import platform
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")


def install(label: str, *requirements: str) -> None:
    """Install, unless this was done already for the same project files."""
    wanted = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")))
    stamp = ENVIRONMENT / f"installed-{label}-{wanted.hexdigest()[:12]}"
    if stamp.exists():
        return
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        sys.exit(
            "Curveplan needs Numba, which has no packages for Intel Macs. Use Docker (see docs/lab.md) or another "
            "computer. If this Mac has Apple silicon, this Python is an Intel build: install a native one."
        )
    print("Installing what Curveplan needs. This happens once, and takes a minute or two.", file=sys.stderr)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    if subprocess.call([*pip, "-c", "constraints.txt", *requirements], cwd=ROOT, stdout=sys.stderr):
        sys.exit(
            "The installation failed, and pip's message above says why. If it could not connect, check the network "
            "and run this again. If it found no matching version or could not build one, a library has no package "
            f"for Python {platform.python_version()} on {platform.system()} {platform.machine()}."
        )
    stamp.touch()


def become(*command: str) -> int:
    """Hand over to a command, so that Ctrl-C and other signals reach it."""
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


def main(arguments: list[str]) -> int:
    task, rest = arguments[0] if arguments else "", arguments[1:]
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # modules are compiled on first use, and not all on installing
    if task not in ("test", "lint", "bench", "tools"):
        install("app", "-e", ".[cluster]" if "--scheduler" in arguments else ".")
        return become(PYTHON, "-m", "curveplan", *arguments)
    install("tools", "-e", ".[test,lint]")
    os.chdir(ROOT)
    if task == "tools":
        return 0
    if task == "test":
        return become(PYTHON, "-m", "pytest", "-n", "2", "--dist", "loadfile", *rest)
    if task == "bench":
        # pyoptex asks for an old Plotly, which its search does not use.
        install("peer-needs", "pandas<3", "tqdm")
        install("peer", "--no-deps", "pyoptex==1.2.1")
        return become(PYTHON, "-m", "benchmarks", *rest)
    checks = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]]
    return max(subprocess.call([str(SCRIPTS / tool), *options]) != 0 for tool, *options in checks)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Curveplan needs Python 3.11 or newer.")
    sys.exit(main(sys.argv[1:]))

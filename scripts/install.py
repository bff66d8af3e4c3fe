"""Installs what is missing into .venv, and system packages through apt where that is allowed.

Uses the standard library alone, as it runs before anything is installed.
"""

import ctypes.util
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
LIBRARIES = {
    "pango-1.0": "libpango-1.0-0",
    "pangoft2-1.0": "libpangoft2-1.0-0",
    "harfbuzz-subset": "libharfbuzz-subset0",
}
FONT_PACKAGE = "fonts-morisawa-bizud-gothic"
VENV_PACKAGE = f"python3.{sys.version_info.minor}-venv"


def say(message: str) -> None:
    """Prints progress to standard error."""
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: str | Path) -> bool:
    """Runs a command silently, and returns whether it exists and exits with 0."""
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def missing_system_packages(*, dev: bool, servers: bool) -> list[str]:
    """Returns the Debian packages that this machine lacks. `servers` adds the servers that tests use."""
    missing = [package for library, package in LIBRARIES.items() if not ctypes.util.find_library(library)]
    if shutil.which("dpkg") and not succeeds("dpkg", "-s", FONT_PACKAGE):
        missing.append(FONT_PACKAGE)
    if not PYTHON.exists() and not importlib.util.find_spec("ensurepip"):
        missing.append(VENV_PACKAGE)
    if dev and not any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        missing.append("chromium")
    if servers and not any(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        missing.append("postgresql")
    if servers and not shutil.which("redis-server"):
        missing.append("redis-server")
    if servers and not shutil.which("pgbouncer", path=f"{os.environ.get('PATH', '')}:/usr/sbin"):
        missing.append("pgbouncer")
    return missing


def install_system_packages(packages: list[str]) -> None:
    """Installs packages with apt if that needs no password, and otherwise prints the command to run."""
    is_root = os.geteuid() == 0
    if shutil.which("apt-get") and (is_root or succeeds("sudo", "-n", "true")):
        say(f"Installing system packages with apt: {' '.join(packages)}")
        sudo = [] if is_root else ["sudo", "-n"]
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.run([*apt, "update"])
        install = [*apt, "install", "-y", "--no-install-recommends", *packages]
        if subprocess.run(install, stdout=subprocess.DEVNULL).returncode == 0:
            return
    say("Some system packages are missing. PDFs need Pango, and the browser tests need Chromium. On Debian, run:")
    say(f"  sudo apt-get install {' '.join(packages)}")


def pip_install_command() -> list[str | Path]:
    """Creates the environment if it is missing, and returns the command that installs into it.

    Debian's Python comes without ensurepip, so any pip or uv at hand is used.
    """
    if not PYTHON.exists():
        without_pip = [] if importlib.util.find_spec("ensurepip") else ["--without-pip"]
        subprocess.run([sys.executable, "-m", "venv", *without_pip, VENV], check=True)
    if succeeds(PYTHON, "-m", "pip", "--version"):
        return [PYTHON, "-m", "pip", "--disable-pip-version-check", "install", "--quiet", "--no-compile"]
    if succeeds(sys.executable, "-m", "pip", "--python", PYTHON, "--version"):
        return [sys.executable, "-m", "pip", "--python", PYTHON, "install", "--quiet", "--no-compile"]
    if shutil.which("uv"):
        return ["uv", "pip", "install", "--quiet", "--python", PYTHON]
    shutil.rmtree(VENV)
    sys.exit("This Python has no pip. On Debian, run: sudo apt-get install python3-venv")


def install_python_packages(lock: Path) -> None:
    """Installs the locked packages and this project, unless nothing has changed since the last time."""
    stamp = VENV / f".installed-{lock.stem}"
    fingerprint = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == fingerprint and (VENV / "bin" / "bss").exists():
        return
    say(f"Installing Python packages into {VENV.name} ...")
    if subprocess.run([*pip_install_command(), "--no-deps", "-r", lock, "-e", ROOT]).returncode:
        sys.exit("The Python packages could not be installed; the cause is above.")
    if lock.stem == "base":  # The tests import too little of their tools to repay compiling them all.
        succeeds(PYTHON, "-m", "compileall", "-qq", "-j0", VENV / "lib")  # On every core, where pip would use one.
    stamp.write_text(fingerprint)


def main() -> None:
    """Installs what running needs, and with --dev what the tests need too."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed. Name one with: make PYTHON=python3.11 ...")
    dev = "--dev" in sys.argv
    packages = missing_system_packages(dev=dev, servers=os.environ.get("BSS_TEST_SERVERS") == "debian")
    # apt and pip run side by side, unless pip has to wait for Debian's venv package.
    with ThreadPoolExecutor(1 if VENV_PACKAGE in packages else 2) as pool:
        steps = []
        if packages:
            steps.append(pool.submit(install_system_packages, packages))
        steps.append(pool.submit(install_python_packages, ROOT / "requirements" / ("dev.txt" if dev else "base.txt")))
    for step in steps:
        step.result()


if __name__ == "__main__":
    main()

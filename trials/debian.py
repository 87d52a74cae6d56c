"""Throwaway Debian systems, made by mmdebstrap, and the means to run programs in them."""

import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

import pytest

CHECKOUT = Path(__file__).parents[1]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}  # Debian 12 and 13, and the Raspberry Pi OS built on each

# With no network but its own loopback, and without registering with any service of the host.
CONTAINER = ["systemd-nspawn", "--quiet", "--private-network", "--register=no", "--keep-unit"]


def run(*command, timeout=900, **options):
    """What the command prints. It must succeed."""
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, errors="replace", **options
    )
    assert result.returncode == 0, f"{command}\n{result.stdout[-20000:]}{result.stderr[-5000:]}"
    return result.stdout


def pip(*arguments):
    return run(sys.executable, "-m", "pip", "--quiet", *arguments)


def wheels_for(suite):
    """pip's options for packages that suit that Debian release's Python."""
    return "--python-version", PYTHONS[suite], "--only-binary", ":all:"


@contextmanager
def debian(suite, packages, *options):
    """The root folder of a new system of the release `suite`. `options` are for mmdebstrap."""
    if os.geteuid() != 0 or not all(map(shutil.which, ("mmdebstrap", "systemd-nspawn", "qemu-arm"))):
        pytest.exit("Run this as root, after: apt-get install mmdebstrap systemd-container qemu-user", 1)
    root = Path(mkdtemp(prefix=f"cusum-{suite}-", dir="/var/tmp"))  # /tmp may be small, or forbid programs
    try:
        root.chmod(0o755)
        run("mmdebstrap", f"--include={','.join(packages)}", *options, suite, root)
        (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
        yield root
    finally:
        run("rm", "-rf", "--one-file-system", root)

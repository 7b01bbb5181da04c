"""Debian's Python for aarch64, unpacked into a cache without root, to run under qemu."""

import os
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "beamsight" / "aarch64"
VERSION = "3.11"


def unpacked_root():
    root, ready = CACHE / "root", CACHE / "ready"
    if ready.exists():
        return root
    for folder in ("lists/partial", "archives/partial", "root"):
        (CACHE / folder).mkdir(parents=True, exist_ok=True)
    (CACHE / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures::": "arm64",
        "Dir::State::Lists": CACHE / "lists",
        "Dir::State::status": CACHE / "status",
        "Dir::Cache": CACHE,
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    subprocess.run([*apt, "update"], check=False)  # some of a machine's sources have no arm64
    download = ["install", "--download-only", "--no-install-recommends", f"python{VERSION}", "libstdc++6"]
    subprocess.run([*apt, *download], check=True)
    for package in (CACHE / "archives").glob("*.deb"):
        subprocess.run(["dpkg", "--extract", package, root], check=True)
    ready.touch()
    return root


def install(site, *requirements):
    platforms = [
        f"--platform={name}_aarch64" for name in ("manylinux_2_34", "manylinux_2_28", "manylinux2014")
    ]
    options = [f"--target={site}", f"--python-version={VERSION}", "--only-binary=:all:", "--no-compile"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *options, *platforms, *requirements], check=True
    )


def python(qemu, folders, *arguments):
    """What it prints. Only `folders` are importable, and no setting of this machine's reaches it."""
    root = unpacked_root()
    environment = {"PYTHONHOME": str(root / "usr"), "PYTHONPATH": os.pathsep.join(map(str, folders))}
    command = [qemu, "-L", root, root / "usr" / "bin" / f"python{VERSION}", "-S", *arguments]
    done = subprocess.run(command, env=environment, cwd=folders[0], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout

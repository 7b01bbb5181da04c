"""A PostgreSQL server of its own, on loopback. It refuses to run as root, so root runs it as `nobody`."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from tests.support.processes import Program, free_port, wait_until


def find_programs(tool):
    """Debian keeps the server's programs off the path."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return (installed[-1] if installed else Path(tool("initdb"))).parent


class PostgreSQL(Program):
    def __init__(self, tool):
        programs, self.port = find_programs(tool), free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="beamsight-postgresql-"))
        options = {"cwd": self.folder}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        layout = ["-D", "data", "-U", "fleet", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync"]
        subprocess.run([programs / "initdb", *layout], check=True, stdout=subprocess.DEVNULL, **options)
        server = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        super().__init__(server, self.folder / "postgresql.log", **options)

    def start(self):
        super().start()
        wait_until(self._answers, explain=self.output)

    def kill(self):
        """An immediate shutdown: like a crash, but it takes the server's children along."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self):
        name = f"fleet_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def __exit__(self, *_):
        super().__exit__()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _url(self, name):
        return f"postgresql://fleet@127.0.0.1:{self.port}/{name}"

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False

"""Programs that a test starts, kills and starts again."""

import re
import socket
import subprocess
import sys
import time
from contextlib import suppress

BEAMSIGHT = [sys.executable, "-c", "from beamsight_host.cli.main import main; raise SystemExit(main())"]


def wait_until(condition, timeout_s=90.0, explain=lambda: ""):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s:g} s. {explain()}"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def accepts(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=5):
        return True
    return False


class Program:
    """Its output is appended to `log`."""

    def __init__(self, arguments, log, **options):
        self.arguments, self.log, self._options = [str(each) for each in arguments], log, options
        self.process = None

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.arguments, stdout=log, stderr=log, **self._options)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def output(self):
        return self.log.read_text(errors="replace")

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process:
            self.kill()


class FleetServe(Program):
    """`beamsight fleet serve`, on any free port."""

    def __init__(self, database_url, log, *options):
        super().__init__(
            [*BEAMSIGHT, "fleet", "serve", "--database", database_url, "--port", 0, *options], log
        )

    def announced(self, what="Dashboard"):
        """Waits for the address that it prints."""
        return wait_until(lambda: re.findall(rf"{what}: +(\S+)", self.output()), explain=self.output)[-1]

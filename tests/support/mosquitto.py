"""A real Mosquitto on loopback, with TLS, passwords and the product's ACL. It keeps nothing when killed."""

import getpass
import secrets
import subprocess

from beamsight.formats.messages.topics import unit_key, up_filter
from beamsight.unit.telemetry import TelemetrySection
from beamsight_host.fleet.acl import COLLECTOR_USER, box_acl, collector_acl
from tests.support.certificates import Authority
from tests.support.processes import Program, accepts, free_port, wait_until


class Mosquitto(Program):
    """`tool` finds a program. `more` is added to the configuration, and `certificate` goes to `issue`.

    The box `speaks_for_all` may write as any box, so that one connection can stand in for a fleet.
    """

    def __init__(self, tool, folder, unit_ids=(), more="", speaks_for_all=None, **certificate):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.authority = folder, free_port(), Authority(folder)
        self.url = f"mqtts://127.0.0.1:{self.port}"
        passwords = {user: secrets.token_hex(12) for user in (COLLECTOR_USER, *map(unit_key, unit_ids))}
        for user, password in passwords.items():
            (folder / f"{user}.password").write_text(password + "\n")
        (folder / "passwords").write_text("".join(f"{user}:{word}\n" for user, word in passwords.items()))
        subprocess.run([tool("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
        stand_in = [f"user {speaks_for_all}\ntopic write {up_filter('#')}\n"] if speaks_for_all else []
        (folder / "acl").write_text("\n".join([collector_acl(), *map(box_acl, unit_ids), *stand_in]))
        cert_file, key_file = self.authority.issue("broker", **certificate)
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nset_tcp_nodelay true\n"
            f"cafile {self.authority.file}\ncertfile {cert_file}\nkeyfile {key_file}\n"
            f"password_file {folder / 'passwords'}\nacl_file {folder / 'acl'}\n{more}\n"
        )
        super().__init__([tool("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "mosquitto.log")

    def start(self):
        super().start()
        wait_until(lambda: accepts(self.port), explain=self.output)

    def settings(self, unit_id=None, **changes):
        """How a box connects; with no id, the collector."""
        password_file = self.folder / f"{unit_key(unit_id) if unit_id else COLLECTOR_USER}.password"
        usual = {"broker": self.url, "password_file": password_file, "ca_file": self.authority.file}
        return TelemetrySection(**usual | changes)

    def options(self):
        """The collector's, for a command line."""
        settings = self.settings()
        return [
            "--broker",
            self.url,
            "--password-file",
            settings.password_file,
            "--ca-file",
            settings.ca_file,
        ]

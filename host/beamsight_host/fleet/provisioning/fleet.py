"""What the first box sets up for all that follow: the broker's certificate, configuration and collector."""

from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.text import read_text
from beamsight.unit.telemetry import BrokerAddress, TelemetrySection, parse_broker
from beamsight_common.mqtt.access import PEM_FILE_LIMIT_BYTES, load_access
from beamsight_host.fleet.acl import COLLECTOR_USER, collector_acl
from beamsight_host.fleet.folder import FleetFolder
from beamsight_host.fleet.provisioning import mosquitto
from beamsight_host.fleet.provisioning.certificates import write_certificates


def fleet_broker(
    folder: FleetFolder, broker: str | None, ca_file: Path | None, public_ca: bool
) -> BrokerAddress:
    """The address that boxes will use, with the options checked against the folder. Writes nothing."""
    recorded = folder.broker()
    if not (broker or recorded):
        raise InputError(f"{folder.path}: holds no fleet yet; name its broker, as in --broker mqtts://HOST")
    address = parse_broker(broker or recorded or "")
    if recorded and str(address) != recorded:
        raise InputError(f"{folder.path}: is the fleet of {recorded}; for another broker, use --fleet-dir")
    if ca_file and public_ca:
        raise InputError("give either --ca-file or --public-ca")
    if public_ca and not address.tls:
        raise InputError(f"{address} has no TLS, yet --public-ca is given: write mqtts://")
    if ca_file:
        load_access(TelemetrySection(broker=str(address), ca_file=ca_file), COLLECTOR_USER)
    if recorded and (ca_file or public_ca) and _pem(ca_file) != _pem(folder.ca_file):
        raise InputError(f"{folder.path}: this fleet trusts another authority; see {folder.ca_file}")
    return address


def found_fleet(folder: FleetFolder, address: BrokerAddress, ca_file: Path | None, public_ca: bool) -> None:
    """Set up a new fleet's folder. The record comes last, so that an interrupted start is made again."""
    if ca_file:
        write_atomic(folder.ca_file, _pem(ca_file) or "")
    elif address.tls and not public_ca:
        write_certificates(address.host, folder.ca_file, folder.mosquitto / "broker.crt")
    password = mosquitto.new_password()
    write_atomic(folder.password_file, f"{password}\n", mode=0o600)
    mosquitto.admit(folder.mosquitto, COLLECTOR_USER, password, collector_acl())
    mosquitto.write_configuration(folder.mosquitto, address)
    folder.record_broker(str(address))


def _pem(path: Path | None) -> str | None:
    text = read_text(path, PEM_FILE_LIMIT_BYTES) if path and path.exists() else None
    if text and "PRIVATE KEY" in text:
        raise InputError(f"{path}: also holds a private key, which must not go onto boxes")
    return text

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from beamsight.errors import BeamsightError
from beamsight.formats.messages.topics import up_topic
from beamsight.formats.unit.reader import load_unit
from beamsight.signing import public_key_text
from beamsight_host.fleet.connect import BrokerOptions, connect
from beamsight_host.fleet.folder import FleetFolder
from beamsight_host.fleet.provisioning import mosquitto
from beamsight_host.fleet.provisioning.box import Order, provision_box
from beamsight_host.fleet.provisioning.certificates import write_certificates
from beamsight_host.fleet.releases.keys import load_signing_key
from tests.support.box import box_text
from tests.support.processes import Program, accepts, free_port, wait_until

BROKER = ["--broker", "mqtts://127.0.0.1:8883"]
SAMPLES = Path(__file__).parents[3] / "samples" / "v1" / "provisioning"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def unit_of(unit_id):
    return load_unit(f"fleet/boxes/{unit_id}/beamsight/unit.toml")


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_boxes_share_the_fleets_keys_and_have_their_own_passwords(beamsight):
    runs = [beamsight("provision", "a7", *BROKER, "--name", 'Brücke "N"'), beamsight("provision", "b9")]
    first, second = unit_of("a7"), unit_of("b9")
    assert (first.unit.name, second.telemetry.broker) == ('Brücke "N"', BROKER[1])
    assert first.management == second.management
    assert first.management.release_keys == (public_key_text(load_signing_key(Path("fleet/release.key"))),)
    assert first.management.release_keys != first.management.command_keys
    passwords = {unit.telemetry.password_file.read_text().strip() for unit in (first, second)}
    shown = "".join(run.out + run.err for run in runs) + Path("fleet/mosquitto/passwords").read_text()
    assert len(passwords) == 2 and not any(password in shown for password in passwords)
    secrets = [path for path in everything() if path.suffix in (".key", ".password")]
    assert len(secrets) == 7 and {path.stat().st_mode & 0o077 for path in secrets} == {0}
    assert not any(b"PRIVATE" in text for path, text in everything().items() if "boxes" in path.parts)


def test_a_card_that_is_not_mounted_is_pointed_out(beamsight):
    Path("mounted").mkdir()
    assert "no mounted card" not in beamsight("provision", "a7", *BROKER, "--output", "mounted").err
    assert "no mounted card" in beamsight("provision", "b9", "--output", "absent").err


def test_the_release_key_may_be_kept_elsewhere(beamsight):
    printed = beamsight("fleet", "keys").out
    Path("fleet/release.key").rename("safe.key")
    beamsight("provision", "a7", *BROKER)
    assert f'release_keys = ["{unit_of("a7").management.release_keys[0]}"]' in printed
    assert not Path("fleet/release.key").exists()


@pytest.mark.parametrize("unit_id", ["bench", "other"])
def test_only_a_boxs_own_unit_file_brings_its_calibration(beamsight, unit_id):
    Path("masters/dark").mkdir(parents=True)
    Path("masters/dark/1.png").write_text("pixels")
    tables = {"calibration": {"dark": "masters/dark"}, "page": {"token_file": "/etc/token"}}
    Path("own.toml").write_text("# Mind the gap\n" + box_text(unit={"id": "bench"}, **tables))
    run = beamsight("provision", unit_id, *BROKER, "--unit", "own.toml")
    unit = unit_of(unit_id)
    assert unit.path.read_text().startswith("# Mind the gap") and unit.processing.averaging_s == 4
    assert unit.page.token_file.read_text() == Path(f"fleet/boxes/{unit_id}/page.token").read_text()
    if unit_id == "bench":
        assert unit.geometry.target_pixel and (unit.calibration.dark / "1.png").read_text() == "pixels"
    else:
        assert (unit.geometry.target_pixel, unit.calibration.dark) == (None, None)
        assert "its calibration is left out" in run.err


def test_a_brokers_own_authority_is_used_instead_of_a_new_one(beamsight):
    write_certificates("127.0.0.1", Path("theirs.crt"), Path("server.crt"))
    beamsight("provision", "a7", *BROKER, "--ca-file", "theirs.crt")
    assert unit_of("a7").telemetry.ca_file.read_text() == Path("theirs.crt").read_text()
    beamsight("provision", "b9", *BROKER, "--public-ca", "--fleet-dir", "second", "--output", "card")
    assert load_unit("card/beamsight/unit.toml").telemetry.ca_file is None
    assert not list(Path().glob("*/ca.key"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a7"], "already has a box 'a7'"),
        (["A7", "--replace"], "already has a box 'a7'"),
        (["../up"], "can't be a box's id"),
        (["b9\nuser a7"], "can't be a box's id"),
        (["b9", "--broker", "mqtts://127.0.0.1:1"], "is the fleet of"),
        (["b9", "--fleet-dir", "new"], "holds no fleet yet"),
        (["b9", "--public-ca"], "trusts another authority"),
        (["b9", "--ca-file", "fleet/command.pub"], "not a certificate"),
        (["b9", "--unit", "fleet/ca.crt"], "not valid TOML"),
        (["b9", "--name", "n" * 300], "name"),
        (["b9", "--output", "fleet/boxes/a7"], "already holds files"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(beamsight, arguments, cause):
    beamsight("provision", "a7", *BROKER)
    before = everything()
    run = beamsight("provision", *arguments)
    assert (run.status, run.err.count("\n"), everything()) == (2, 1, before) and cause in run.err


def test_boxes_provisioned_at_once_all_get_in():
    orders = [Order(f"box-{number}", broker=BROKER[1]) for number in range(6)]
    with ThreadPoolExecutor(6) as pool:
        done = list(pool.map(lambda order: provision_box(order, FleetFolder(Path("fleet"))), orders))
    assert (sum(each.founded_fleet for each in done), len(mosquitto.users(Path("fleet/mosquitto")))) == (1, 7)
    assert len({unit_of(order.unit_id).management for order in orders}) == 1


def test_a_version_1_folder_is_read():
    assert FleetFolder(SAMPLES).broker() == BROKER[1]


def test_real_mosquitto_admits_a_box_only_as_itself_and_with_its_latest_password(beamsight, tool, tmp_path):
    port = free_port()
    for unit_id in ("a7", "b9"):
        beamsight("provision", unit_id, "--broker", f"mqtts://127.0.0.1:{port}", "--fleet-dir", "my fleet")

    def as_a7(card):
        options = BrokerOptions(f"mqtts://a7@127.0.0.1:{port}", card / "broker.password", card / "ca.crt")
        return connect(options.settings())

    old, new = Path("my fleet/boxes/a7/beamsight"), Path("card/beamsight")
    with Program([tool("mosquitto"), "-c", "my fleet/mosquitto/mosquitto.conf"], tmp_path / "log") as broker:
        wait_until(lambda: accepts(port), explain=broker.output)
        with as_a7(old) as link:
            assert [link.deliver([(up_topic(box, "health"), b"{}")]) for box in ("a7", "b9")] == [True, False]
        beamsight("provision", "a7", "--replace", "--fleet-dir", "my fleet", "--output", "card")
        os.kill(broker.process.pid, signal.SIGHUP)
        wait_until(lambda: "Reloading" in broker.output())
        with as_a7(new), pytest.raises(BeamsightError, match="refused the user name or password"), as_a7(old):
            pass
    assert Path("my fleet/mosquitto/acl").read_text().count("user a7\n") == 1


def test_a_site_goes_into_the_unit_file_and_not_into_another_boxs(beamsight):
    site = ["--latitude-deg", "-33.9", "--longitude-deg", "0", "--bearing-deg", "340"]
    assert beamsight("provision", "a7", *BROKER, *site[:4]).status == 2
    beamsight("provision", "a7", *BROKER, *site)
    beamsight("provision", "b9", "--unit", "fleet/boxes/a7/beamsight/unit.toml")
    assert [value for _, value in unit_of("a7").site] == [-33.9, 0, 340]
    assert unit_of("b9").site.latitude_deg is None

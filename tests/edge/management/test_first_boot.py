import itertools
import shutil
from pathlib import Path

import pytest

from beamsight.formats.unit.reader import load_unit
from beamsight_edge.management.first_boot import RESULT_NAME, main, take_in
from tests.support.box import box_text
from tests.support.releases import killed_at

SAMPLES = Path(__file__).parents[2] / "samples" / "v1" / "provisioning"


@pytest.fixture
def card(tmp_path):
    (tmp_path / "data").mkdir()
    return shutil.copytree(SAMPLES / "beamsight", tmp_path / "boot" / "beamsight")


def boot(tmp_path):
    return main(["--data-dir", str(tmp_path / "data"), "--boot-dir", str(tmp_path / "boot")])


def test_a_version_1_card_is_taken_in_and_wiped(card, tmp_path):
    (trace := tmp_path / "undeleted").hardlink_to(card / "broker.password")
    (card / "stray.txt").write_text("not named in the unit file")
    assert [boot(tmp_path), boot(tmp_path)] == [0, 0]
    password_file = load_unit(tmp_path / "data" / "unit.toml").telemetry.password_file
    assert (password_file.read_text(), password_file.stat().st_mode & 0o777) == ("sample\n", 0o600)
    assert sorted(path.name for path in password_file.parent.iterdir()) == [
        "broker.password",
        "ca.crt",
        "unit.toml",
    ]
    assert [path.read_text() for path in card.parent.iterdir()] == ["This box is now a7-north.\n"]
    assert not any(trace.read_bytes())


def test_a_unit_file_edited_in_notepad_is_taken(card, tmp_path):
    text = (card / "unit.toml").read_text().replace("0.48", "0.5")
    (card / "unit.toml").write_text(text, "utf-16", newline="\r\n")
    assert boot(tmp_path) == 0
    assert load_unit(tmp_path / "data" / "unit.toml").geometry.baseline_m == 0.5


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("unit.toml", "[unit", "not valid TOML"),
        ("unit.toml", None, "unit.toml"),
        ("ca.crt", None, "not on the card"),
    ],
)
def test_a_bad_card_changes_nothing_and_says_why_on_the_card(card, tmp_path, name, content, cause):
    (card / name).write_text(content) if content else (card / name).unlink()
    assert boot(tmp_path) == 2
    assert cause in (card.parent / RESULT_NAME).read_text()
    assert (card / "broker.password").read_text() == "sample\n" and not list((tmp_path / "data").iterdir())


@pytest.mark.parametrize(("unit_id", "keeps_calibration"), [("a7-north", True), ("another", False)])
def test_new_credentials_leave_the_same_boxs_calibration(card, tmp_path, unit_id, keeps_calibration):
    (tmp_path / "data" / "unit.toml").write_text(before := box_text(unit={"id": unit_id}))
    with (card / "unit.toml").open("a") as file:
        file.write("[site]\nlatitude_deg = 1\nlongitude_deg = 2\nbearing_deg = 0\n")
    boot(tmp_path)
    unit = load_unit(tmp_path / "data" / "unit.toml")
    assert [value for _, value in unit.site] == [1, 2, 0]
    assert (unit.unit.id, unit.geometry.target_pixel is not None) == ("a7-north", keeps_calibration)
    assert (
        unit.telemetry.password_file == tmp_path / "data" / "broker.password" and unit.management.command_keys
    )
    assert (tmp_path / "data" / "unit.before-provisioning.toml").read_text() == before


def test_a_link_in_the_data_folder_is_not_followed(card, tmp_path):
    (card / "dark").mkdir()
    (card / "dark" / "frame.png").write_text("pixels")
    with (card / "unit.toml").open("a") as file:
        file.write('[calibration]\ndark = "dark"\n')
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "data" / "dark").symlink_to(tmp_path / "elsewhere")
    assert boot(tmp_path) == 2 and not list((tmp_path / "elsewhere").iterdir())


def test_the_data_folder_is_never_taken_for_a_card(card):
    assert main(["--data-dir", str(card), "--boot-dir", str(card.parent)]) == 2
    assert (card / "broker.password").read_text() == "sample\n"


@pytest.mark.faults
def test_killed_at_every_step_the_next_boot_finishes(card, tmp_path):
    data = tmp_path / "data"
    for step in itertools.count():
        if not killed_at(step, lambda: take_in(card, data), tmp_path):
            break
        if card.exists():
            take_in(card, data)
        assert not card.exists()
        assert load_unit(data / "unit.toml").telemetry.password_file.read_text() == "sample\n"
        shutil.rmtree(data)
        data.mkdir()
        shutil.copytree(SAMPLES / "beamsight", card)
    print(f"A first boot was killed at each of its {step} steps.")
    assert step > 20

import json
import os
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.calibration.bundle import BUNDLE_LIMIT_BYTES
from beamsight.formats.calibration.identity import check_attached_camera
from beamsight.formats.calibration.install import install_bundle, restore_previous_bundle, verified_manifest
from beamsight.formats.calibration.loading import load_calibration, open_calibration_file
from beamsight.formats.calibration.manifest import checksum
from beamsight.formats.unit.reader import load_unit
from tests.support.calibration import SAMPLES, small_bundle, small_calibration, unit_of, write_unit


def rewrite(path, changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | changes(members)).items():
            archive.writestr(name, content)


def installed(folder):
    return load_calibration(load_unit(folder / "unit.toml"))


def assert_is_the_small_calibration(found):
    expected = small_calibration()
    assert (found.noise, found.range_map) == (expected.noise, expected.range_map)
    assert (found.darks[0].exposure, found.darks[0].temperature_c) == (expected.darks[0].exposure, 20)
    np.testing.assert_array_equal(found.darks[0].counts, expected.darks[0].counts)
    np.testing.assert_array_equal(found.flat, expected.flat)
    np.testing.assert_array_equal(found.bad_pixels, expected.bad_pixels)


def test_a_bundle_of_version_1_still_opens():
    assert_is_the_small_calibration(open_calibration_file(SAMPLES / "small.bscal", unit_of()))
    manifest = verified_manifest(SAMPLES / "small.bscal")
    assert (manifest.id, manifest.operator, manifest.camera.serial) == (
        "20260104-8d090b6143",
        "night shift",
        "A1",
    )


def test_the_id_follows_the_content(tmp_path):
    ids = [small_bundle(tmp_path / f"{n}.bscal", level).id for n, level in enumerate((60, 60, 60.01))]
    assert ids[0] == ids[1] != ids[2]
    assert_is_the_small_calibration(found := open_calibration_file(tmp_path / "0.bscal", unit_of()))
    assert found.id == ids[0]


@pytest.mark.parametrize("member", ["manifest.json", "dark_0.npy", "flat.npy", "bad_pixels.npy"])
def test_a_changed_member_fails_its_checksum(tmp_path, member):
    small_bundle(path := tmp_path / "a.bscal")
    rewrite(path, lambda members: {member: members[member][:-1] + b" "})
    with pytest.raises(InputError, match=r"a\.bscal: is damaged.*checksum"):
        verified_manifest(path)


def test_a_later_version_asks_for_an_update(tmp_path):
    def later(members):
        stored = json.dumps(json.loads(members["manifest.json"]) | {"format_version": 2}).encode()
        return {"manifest.json": stored, "manifest.sha256": checksum(stored)}

    small_bundle(path := tmp_path / "a.bscal")
    rewrite(path, later)
    with pytest.raises(InputError, match=r"format version 2.*Update"):
        verified_manifest(path)


def test_an_oversized_file_is_refused_unread(tmp_path):
    (path := tmp_path / "a.bscal").touch()
    os.truncate(path, BUNDLE_LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="past the limit"):
        verified_manifest(path)


@given(place=st.floats(0, 1), junk=st.binary(max_size=6), cut=st.booleans())
def test_damage_is_refused_or_changes_nothing(tmp_path, place, junk, cut):
    content = (SAMPLES / "small.bscal").read_bytes()
    at = int(place * len(content))
    (path := tmp_path / "a.bscal").write_bytes(
        content[:at] + junk + (b"" if cut else content[at + len(junk) :])
    )
    try:
        found = open_calibration_file(path, unit_of())
    except InputError as error:
        assert "a.bscal" in str(error)
    else:
        assert_is_the_small_calibration(found)


def test_installing_keeps_the_previous_bundle_and_the_comments(tmp_path):
    unit = write_unit(tmp_path)
    first, second = (small_bundle(tmp_path / f"{level}.bscal", level) for level in (60, 70))
    install_bundle(tmp_path / "60.bscal", unit)
    assert installed(tmp_path).id == first.id
    for _ in range(2):  # the same one again must not push out the previous
        install_bundle(tmp_path / "70.bscal", load_unit(unit.path))
    assert installed(tmp_path).id == second.id
    assert unit.path.read_text().startswith("# On the north mast.\n")
    for expected in (first, second):
        restore_previous_bundle(load_unit(unit.path))
        assert installed(tmp_path).id == expected.id


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"serial": "B2"}, "another camera, serial number 'B2'"),
        ({"unit": "elsewhere"}, "another camera, that of unit 'elsewhere'"),
        ({"shape": (24, 10)}, "another camera, with frames of 10×24"),
        ({"bit_depth": 8}, "8-bit camera"),
        ({"kind": "master"}, "not a bundle"),
    ],
)
def test_another_cameras_bundle_is_refused_and_changes_nothing(tmp_path, other, cause):
    own = small_bundle(tmp_path / "own.bscal", serial="A1")
    install_bundle(tmp_path / "own.bscal", write_unit(tmp_path))
    small_bundle(tmp_path / "other.bscal", **other)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(InputError, match=cause):
        install_bundle(tmp_path / "other.bscal", load_unit(tmp_path / "unit.toml"))
    assert (installed(tmp_path).id, sorted(tmp_path.iterdir())) == (own.id, before)


def test_a_replaced_camera_is_noticed_and_takes_its_own_bundle(tmp_path):
    small_bundle(tmp_path / "old.bscal", serial="A1")
    install_bundle(tmp_path / "old.bscal", write_unit(tmp_path))
    unit = load_unit(tmp_path / "unit.toml")
    with pytest.raises(InputError, match="this one is 'B2'"):
        check_attached_camera(unit, "B2")
    new = small_bundle(tmp_path / "new.bscal", serial="B2")
    install_bundle(tmp_path / "new.bscal", unit, camera_serial="B2")
    assert installed(tmp_path).id == new.id


@pytest.mark.parametrize("failing_sync", range(4))
def test_a_failure_at_any_write_leaves_a_whole_calibration(tmp_path, monkeypatch, failing_sync):
    ids = [small_bundle(tmp_path / f"{level}.bscal", level).id for level in (60, 70)]
    install_bundle(tmp_path / "60.bscal", write_unit(tmp_path))
    syncs = iter(range(100))

    def sync(_descriptor):
        if next(syncs) == failing_sync:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space"):
        install_bundle(tmp_path / "70.bscal", load_unit(tmp_path / "unit.toml"))
    assert installed(tmp_path).id == ids[failing_sync == 3]

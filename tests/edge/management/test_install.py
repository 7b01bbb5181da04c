import itertools
import shutil
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import BeamsightError, InputError
from beamsight.version import __version__
from beamsight_edge.cli.main import main
from beamsight_edge.management.bundle import extract_wheel, read_manifest
from beamsight_edge.management.install import install_release
from beamsight_edge.management.releases import FACTORY, Releases
from beamsight_edge.management.start import choose_release
from tests.support.box import box_text, box_unit
from tests.support.releases import STRANGER, STUB, TRUSTING, killed_at, make_bundle, real_code

SAMPLES = Path(__file__).parents[2] / "samples" / "v1" / "management"


@pytest.fixture
def releases(tmp_path):
    (tmp_path / "unit.toml").write_text(box_text(management=TRUSTING))
    return Releases(tmp_path)


def install(bundle, releases, proven=False):
    version = install_release(bundle, box_unit(releases.folder.parent, management=TRUSTING), releases)
    if proven:
        releases.confirm(version)


def folders(releases):
    return sorted(path.name for path in releases.folder.glob("*") if path.is_dir())


def test_a_release_goes_beside_the_running_one_and_older_ones_are_removed(releases, tmp_path):
    for version in ("9.0", "9.1", "9.10"):
        install(make_bundle(tmp_path, version), releases, proven=version != "9.10")
    state = releases.read()
    assert (state.current, state.previous, state.on_trial) == ("9.10", "9.1", True)
    assert folders(releases) == ["9.1", "9.10"]
    with pytest.raises(InputError, match="still on trial"):
        install(make_bundle(tmp_path, "9.11"), releases)


@pytest.mark.parametrize("version", ["0.0.1", __version__, "8.9", "9.0", "9.0.0", "9.0rc1"])
def test_an_older_or_equal_bundle_is_refused(releases, tmp_path, version):
    install(make_bundle(tmp_path, "9.0"), releases, proven=True)
    with pytest.raises(InputError, match=r"not newer than this box's 9\.0"):
        install(make_bundle(tmp_path, version), releases)


def repacked(bundle, change):
    with zipfile.ZipFile(bundle) as source:
        members = {name: change(source.read(name)) for name in source.namelist()}
    with zipfile.ZipFile(bundle, "w") as target:
        for name, content in members.items():
            target.writestr(name, content)
    return bundle


BAD_BUNDLES = {
    "not signed with a trusted release key": lambda f: make_bundle(f, "9.0", key=STRANGER),
    "it was altered": lambda f: repacked(make_bundle(f, "9.0"), lambda b: b.replace(b'\\"9.0', b'\\"9.9')),
    "is not the file that was signed": lambda f: repacked(
        make_bundle(f, "9.0"), lambda content: content.replace(b"measuring", b"meddling!")
    ),
    "doesn't run on this box": lambda f: make_bundle(f, "9.0", tag="cp27-cp27m-win32"),
    "failed its own check: SyntaxError": lambda f: make_bundle(
        f, "9.0", STUB | {"beamsight_edge/__init__.py": "("}
    ),
    "says that it is version 8.0": lambda f: make_bundle(f, "9.0", real_code("8.0")),
    "it needs numpy>=99.*full bundle": lambda f: make_bundle(
        f, "9.0", real_code("9.0"), requires=["numpy>=99"]
    ),
}


@pytest.mark.parametrize("cause", BAD_BUNDLES)
def test_a_bad_bundle_is_refused_and_leaves_nothing(releases, tmp_path, cause):
    with pytest.raises(BeamsightError, match=cause):
        install(BAD_BUNDLES[cause](tmp_path), releases)
    assert (releases.read().current, folders(releases)) == (FACTORY, [])


def test_a_full_card_and_a_second_installer_are_refused(releases, tmp_path, monkeypatch):
    bundle = make_bundle(tmp_path, "9.0")
    with releases.locked("install"), pytest.raises(BeamsightError, match="another update"):
        install(bundle, releases)
    usage = shutil.disk_usage(tmp_path)._replace(free=50_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(BeamsightError, match="needs 100 MB, and 50 MB are free"):
        install(bundle, releases)


@given(place=st.integers(0, 2500), junk=st.binary(min_size=1, max_size=4), truncate=st.booleans())
def test_a_damaged_bundle_is_refused_or_gives_the_signed_wheel(tmp_path, place, junk, truncate):
    content = (SAMPLES / "release.bsup").read_bytes()
    place %= len(content)
    (path := tmp_path / "damaged.bsup").write_bytes(
        content[:place] + junk + (b"" if truncate else content[place + len(junk) :])
    )
    try:
        wheel = extract_wheel(path, read_manifest(path, TRUSTING["release_keys"]).wheels[0], tmp_path)
    except InputError as error:
        assert "damaged.bsup" in str(error)
    else:
        assert wheel.stat().st_size > 500 and wheel.read_bytes() in content


def test_a_technician_installs_a_version_1_bundle_from_a_file(releases, tmp_path, capsys):
    assert main(["update", str(SAMPLES / "release.bsup"), "--data-dir", str(tmp_path)]) == 0
    assert "Current:  9.0, on trial" in capsys.readouterr().out
    shutil.copy(SAMPLES / "state.json", releases.folder)
    assert (releases.read().current, releases.read().previous) == ("9.1", "9.0")


@pytest.mark.faults
def test_killed_at_every_step_a_whole_release_starts_and_the_update_can_be_repeated(releases, tmp_path):
    for version in ("9.0", "9.1"):
        install(make_bundle(tmp_path, version), releases, proven=True)
    bundle, started = make_bundle(tmp_path, "9.2"), []
    before = releases.folder.rename(tmp_path / "before")
    for step in itertools.count():
        shutil.rmtree(releases.folder, ignore_errors=True)
        shutil.copytree(before, releases.folder)
        if not killed_at(step, lambda: install(bundle, releases), tmp_path):
            break
        state = choose_release(releases)
        started.append(state.current)
        for release in {state.current, state.previous if state.on_trial else state.current}:
            assert {name: (releases.site(release) / name).read_text() for name in STUB} == STUB
        if state.current == "9.1":
            install(bundle, releases)
        assert (releases.read().current, releases.read().previous) == ("9.2", "9.1")
    print(f"An update was killed at each of its {len(started)} steps.")
    assert started == sorted(started) and started.count("9.1") > 30 and started[-1] == "9.2"

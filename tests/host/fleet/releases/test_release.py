import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.signing import public_key_text
from beamsight.version import __version__
from beamsight_edge.management.bundle import extract_wheel, read_manifest
from beamsight_host.fleet.releases.keys import load_signing_key, public_key_in, write_private_key
from beamsight_host.fleet.releases.wheels import requirements_of
from tests.support.releases import CHECKOUT, KEY, STRANGER, TRUSTING, write_wheel


@pytest.fixture(autouse=True)
def with_a_key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_private_key(Path("fleet/release.key"), KEY)


def wheels_in(name):
    return [wheel.name for wheel in read_manifest(Path(name), TRUSTING["release_keys"]).wheels]


@pytest.mark.slow
def test_the_checkout_becomes_a_signed_bundle(beamsight):
    assert beamsight("release", CHECKOUT, "--code-only").status == 0
    manifest = read_manifest(bundle := Path(f"beamsight-{__version__}-code.bsup"), TRUSTING["release_keys"])
    wheel = extract_wheel(bundle, *manifest.wheels, Path())
    with zipfile.ZipFile(wheel) as contents:
        assert "beamsight_edge/management/preflight.py" in contents.namelist()
    needed = " ".join(requirements_of(wheel))
    assert "numpy" in needed and "scipy" not in needed and "sqlalchemy" not in needed


@pytest.mark.slow
def test_dependencies_are_those_of_a_box_for_its_machine(beamsight):
    requires = ["numpy>=2", "scipy", "plotly; extra == 'fleet'"]
    own, folder = write_wheel(Path("dist"), "9.0", requires=requires), Path("wheels")
    for machine in ("x86_64", "aarch64"):
        write_wheel(folder, "2.1", {}, "numpy", f"cp311-cp311-manylinux_2_28_{machine}", requires=["helper"])
    run = beamsight("release", own, "--wheels", folder)
    assert (
        run.status == 1 and "aarch64" in run.err and "helper" in run.err and not list(Path().glob("*.bsup"))
    )
    write_wheel(folder, "1.0", {}, "helper")
    assert beamsight("release", own, "--wheels", folder).status == 0
    assert wheels_in("beamsight-9.0-aarch64.bsup") == [
        own.name,
        "helper-1.0-py3-none-any.whl",
        "numpy-2.1-cp311-cp311-manylinux_2_28_aarch64.whl",
    ]


def test_a_wheel_needs_no_building(beamsight):
    wheel = write_wheel(Path("dist"), "9.0")
    assert beamsight("release", wheel, "--code-only", "--output", "dist").status == 0
    assert wheels_in("dist/beamsight-9.0-code.bsup") == [wheel.name]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["."], "expected a Beamsight checkout"),
        (["other-1.0-py3-none-any.whl"], "is a wheel of other"),
        (["beamsight-8.0-py3-none-any.whl"], "is damaged"),
        (["beamsight-9.0-py3-none-any.whl", "--output", "fleet/release.key"], "must end in .bsup"),
        (["--key", "absent.key"], "beamsight fleet keys"),
        (["--key", "fleet/release.pub"], "not a private key"),
        (["--key", "locked.key"], "has a passphrase"),
        (["--wheels", "."], "can't go with"),
    ],
)
def test_a_mistake_is_named(beamsight, arguments, cause):
    public_key_in(Path("fleet"), "release")
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    Path("locked.key").write_bytes(KEY.private_bytes(*form, serialization.BestAvailableEncryption(b"word")))
    write_wheel(Path(), "9.0")
    write_wheel(Path(), "1.0", name="other")
    Path("beamsight-8.0-py3-none-any.whl").write_text("not a ZIP file")
    run = beamsight("release", *arguments, "--code-only")
    assert run.status == 2 and cause in run.err and not list(Path().glob("*.bsup"))


def test_halves_of_different_keys_are_noticed():
    Path("fleet/release.pub").write_text(public_key_text(STRANGER))
    with pytest.raises(InputError, match="is not the public half"):
        public_key_in(Path("fleet"), "release")


def test_a_key_saved_on_windows_is_read():
    Path("copy.key").write_text(Path("fleet/release.key").read_text(), "utf-16", newline="\r\n")
    assert public_key_text(load_signing_key(Path("copy.key"))) == public_key_text(KEY)


@given(place=st.integers(0, 120), junk=st.binary(max_size=4))
def test_a_damaged_key_gives_a_key_or_a_clear_error(place, junk):
    content = Path("fleet/release.key").read_bytes()
    Path("damaged.key").write_bytes(content[:place] + junk + content[place + 1 :])
    with suppress(InputError):
        assert len(load_signing_key(Path("damaged.key")).sign(b"")) == 64

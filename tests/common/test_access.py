import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.unit.reader import parse_unit
from beamsight.unit.telemetry import TelemetrySection, parse_broker
from beamsight_common.mqtt.access import load_access, read_password
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from tests.support.certificates import Authority


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_password_file_reads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "password").write_bytes("\r\ngrüne Wiese\r\n\r\n".encode(encoding))
    access = load_access(TelemetrySection(broker="mqtt://h", password_file=tmp_path / "password"), "a")
    assert (access.username, access.password) == ("a", "grüne Wiese")
    assert "Wiese" not in repr(access)


@pytest.mark.parametrize("text", ["", "\n", "user\nsecret", "secret" * 2000])
def test_a_bad_password_file_is_named_but_not_quoted(tmp_path, text):
    (path := tmp_path / "p.txt").write_text(text)
    with pytest.raises(InputError, match=r"p\.txt") as refusal:
        read_password(path)
    assert "secret" not in str(refusal.value).replace(str(path), "")


@pytest.mark.parametrize(
    "line", ['broker = "mqtts://a:hunter2@h"', 'password = "hunter2"', 'broker = "mqtts://a:hunter2/x@h"']
)
def test_a_secret_in_the_unit_file_is_refused_without_being_repeated(tmp_path, line):
    with pytest.raises(InputError) as refusal:
        parse_unit(f"{simulated_unit_text('a')}[telemetry]\n{line}\n", tmp_path / "unit.toml")
    assert "hunter2" not in str(refusal.value)


def test_certificates_are_checked_when_read(tmp_path):
    authority = Authority(tmp_path)
    (cert_file, key_file), (_, other_key) = authority.issue("a"), authority.issue("b")
    for files, cause in (
        ({"broker": "mqtt://h", "ca_file": authority.file}, "has no TLS"),
        ({"ca_file": key_file}, "not a certificate"),
        ({"cert_file": cert_file, "key_file": other_key}, "not a PEM certificate and its key"),
    ):
        with pytest.raises(InputError, match=cause):
            load_access(TelemetrySection(**{"broker": "mqtts://h"} | files), "a")


@pytest.mark.parametrize(
    ("url", "plain"), [(" MQTTS://Host/ ", "mqtts://host:8883"), ("mqtt://u@[::1]", "mqtt://[::1]:1883")]
)
def test_broker_addresses(url, plain):
    assert str(parse_broker(url)) == plain


@given(st.sampled_from(["", "mqtt://", "mqtts://"]), st.text("ab.:@/[]%0189 ü\x00", max_size=20))
def test_any_address_is_read_or_refused(scheme, rest):
    try:
        address = parse_broker(scheme + rest)
    except InputError:
        return
    assert address.host and 0 < address.port < 65_536

import random
import ssl
import threading

import pytest

from beamsight.errors import BeamsightError, InputError
from beamsight.formats.messages.commands import Download
from beamsight_edge.management import download
from beamsight_edge.management.bundle import RELEASE_LIMIT_BYTES, sha256_of
from beamsight_host.fleet.provisioning.certificates import write_certificates
from tests.support.releases import web_server

CONTENT = random.Random(1).randbytes(200_000)


@pytest.fixture
def web(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "FIRST_RETRY_S", 0.001)
    (tmp_path / "file").write_bytes(CONTENT)
    with web_server(tmp_path) as server:
        yield server


def fetch(web, may_wait=True, ca_file=None, **changes):
    wanted = {"url": f"{web.url}/file", "sha256": sha256_of(web.folder / "file"), "size_bytes": len(CONTENT)}
    folder, stopping = web.folder / "downloads", threading.Event()
    return download.fetch(
        Download(**wanted | changes), folder, stopping, lambda: may_wait, ca_file
    ).read_bytes()


def test_a_cut_download_resumes_and_fetches_no_byte_twice(web):
    web.cuts, web.errors = [70_000, 0, 1, 100_000], [503]
    assert fetch(web) == CONTENT
    assert web.starts == [0, 0, 70_000, 70_000, 70_001, 170_001]


def test_a_server_without_ranges_starts_again(web):
    web.cuts, web.ranges = [70_000], False
    assert (fetch(web), web.starts) == (CONTENT, [0, 0])


def test_what_arrived_before_a_command_expired_serves_the_next(web):
    web.cuts = [70_000, 0]
    with pytest.raises(BeamsightError, match="stopped at 70,000 of 200,000 bytes"):
        fetch(web, may_wait=False)
    assert (fetch(web), web.starts[-1]) == (CONTENT, 70_000)


def test_another_file_is_refused_and_not_kept(web):
    with pytest.raises(InputError, match="checksum differs"):
        fetch(web, sha256="0" * 64)
    assert not list((web.folder / "downloads").iterdir())


def test_what_cannot_succeed_fails_at_once(web):
    with pytest.raises(BeamsightError, match="answered 404"):
        fetch(web, url=f"{web.url}/absent")
    with pytest.raises(BeamsightError, match="has 200000 bytes, expected 5"):
        fetch(web, size_bytes=5)
    with pytest.raises(InputError, match="past the limit"):
        fetch(web, size_bytes=RELEASE_LIMIT_BYTES + 1)


def test_https_is_verified_and_the_fleets_authority_counts(web, tmp_path):
    write_certificates("127.0.0.1", tmp_path / "ca.crt", tmp_path / "web.crt")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "web.crt", tmp_path / "web.key")
    web.socket, web.url = context.wrap_socket(web.socket, server_side=True), web.url.replace("http", "https")
    with pytest.raises(BeamsightError, match="certificate is not trusted"):
        fetch(web)
    assert fetch(web, ca_file=tmp_path / "ca.crt") == CONTENT

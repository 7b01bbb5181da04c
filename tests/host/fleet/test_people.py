import io
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from sqlalchemy import select

from beamsight.errors import InputError
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database.people import people, sessions
from beamsight_host.fleet.people import passwords
from beamsight_host.fleet.people.guesses import GuessLimits
from beamsight_host.fleet.people.person import Role
from beamsight_host.fleet.people.roster import add_person, remove_person, set_password, set_role
from beamsight_host.fleet.server import running_server

ANA, BEN = ("ana", "grüner Nebel:7"), ("ben", "another password")
PLACING = {"unit": "a", "site": {}}


@pytest.fixture
def serve(database, database_url, stack, hashes, report):
    """Starts one more server of a database with an operator and a viewer, and gives a client of it."""
    add_person(database, ANA[0], Role.OPERATOR, ANA[1])
    add_person(database, BEN[0], Role.VIEWER, BEN[1])
    report(database, "a")

    def start(**website):
        server = stack.enter_context(running_server(database_url, Website(port=0, **website)))
        client = httpx.Client(base_url=f"{server.url}api/v1/", timeout=60, trust_env=False, verify=False)
        return stack.enter_context(client)

    return start


def sign_in(client, name, password, **more):
    return client.post("sign-in", json={"name": name, "password": password}, **more)


def who(client, **request):
    response = client.get("session", **request)
    return response.json().get("name", response.status_code)


def test_a_session_holds_on_every_server_until_it_is_ended(serve, database):
    first, second = serve(), serve()
    assert [who(first), sign_in(first, "ana", "wrong").status_code, who(first)] == [401, 401, 401]
    endings = (
        lambda: second.post("sign-out", json={}),
        lambda: set_password(database, *ANA),
        lambda: remove_person(database, "ana"),
    )
    for end in endings:
        cookie = sign_in(first, " ana", "gru\u0308ner Nebel:7").headers["set-cookie"]
        second.cookies = first.cookies
        assert (who(first), who(second), who(first, auth=BEN)) == ("ana",) * 3
        assert "HttpOnly" in cookie and "SameSite=lax" in cookie
        with database.reading() as connection:
            stored = str([connection.execute(select(table)).all() for table in (people, sessions)])
        assert next(iter(first.cookies.values())) not in stored and "Nebel" not in stored
        end()
        assert (who(first), who(second)) == (401, 401)


def test_a_session_ends_after_a_day_unused_or_a_month(serve, monkeypatch):
    client, began_s = serve(), time.time()

    def after(days):
        clock = type("Clock", (), {"time": lambda: began_s + days * 86_400})
        monkeypatch.setattr("beamsight_host.fleet.people.sessions.time", clock)
        return who(client)

    sign_in(client, *ANA)
    assert [after(1.01), after(0.9), after(1.8)] == [401, "ana", "ana"]
    assert [after(0.9 * step) for step in range(3, 35)] == ["ana"] * 31 + [401]


def test_only_an_operator_may_act(serve, database):
    client = serve()
    statuses = [client.post("place", json=PLACING, auth=auth).status_code for auth in (None, BEN, ANA)]
    assert statuses == [401, 403, 200]
    sign_in(client, *ANA)
    assert client.post("place", json=PLACING, headers={"sec-fetch-site": "cross-site"}).status_code == 403
    set_role(database, "ana", Role.VIEWER)
    assert client.post("place", json=PLACING).status_code == 403


def test_polling_costs_one_hash_and_still_follows_a_new_password(serve, database, hashes):
    client = serve()
    hashes.clear()
    with ThreadPoolExecutor(10) as pool:
        assert list(pool.map(lambda _: who(client, auth=BEN), range(20))) == ["ben"] * 20
    assert len(hashes) == 1
    set_password(database, "ben", "a newer password")
    assert [who(client, auth=BEN), who(client, auth=("ben", "a newer password"))] == [401, "ben"]
    hashes.clear()
    assert [who(client, auth=(name, "x")) for name in ("nobody", "\0")] == [401, 401] and len(hashes) == 2


def test_the_form_and_basic_share_one_limit_that_spares_others(serve):
    client = serve()
    assert who(client, auth=ANA) == "ana"
    with ThreadPoolExecutor(10) as pool:
        statuses = sorted(pool.map(lambda n: who(client, auth=("ana", f"guess {n}")), range(17)))
    assert statuses == [401] * 10 + [429] * 7
    refusal = sign_in(client, *ANA)
    assert (refusal.status_code, who(client, auth=ANA)) == (429, 429)
    assert 0 < int(refusal.headers["retry-after"]) <= 60
    assert who(client, auth=BEN) == "ben"
    assert who(client, auth=ANA, headers={"x-forwarded-for": "192.0.2.1"}) == "ana"


def test_many_addresses_or_many_names_are_limited_but_not_where_a_person_is_known():
    now_s = [0.0]
    limits = GuessLimits(lambda: now_s[0])
    limits.welcome("ana", "office")
    for n in range(30):
        assert limits.wait_s("ana", f"bot {n}") == limits.wait_s(f"name {n}", "office") == 0
        limits.count("ana", f"bot {n}")
        limits.count(f"name {n}", "office")
    for n in range(10):
        limits.count("ben", f"2001:db8::{n}")
    assert (limits.wait_s("ana", "new bot"), limits.wait_s("new name", "office")) == (30, 10)
    assert (limits.wait_s("ben", "2001:db8::ffff"), limits.wait_s("ben", "2001:db8:1::")) == (60, 0)
    assert limits.wait_s("ana", "office") == 0
    now_s[0] = 60
    assert limits.wait_s("ana", "new bot") == limits.wait_s("ben", "2001:db8::1") == 0


def test_a_login_file_works_beside_people(serve, database, tmp_path):
    (file := tmp_path / "logins").write_text("ops:one\nops:two\nben:from the file\n")
    before = serve(login_file=file)
    assert before.post("place", json=PLACING, auth=("ops", "two")).status_code == 200
    remove_person(database, "ben")
    assert who(before, auth=("ben", "from the file")) == 401
    sign_in(before, "ops", "one")
    file.write_text("ops:two\n")
    after = serve(login_file=file)
    after.cookies = before.cookies
    assert (who(before), who(after)) == ("ops", 401)


def test_a_running_server_closes_with_the_first_person_and_stays_closed(database, database_url, hashes):
    with (
        running_server(database_url, Website(port=0)) as server,
        httpx.Client(base_url=f"{server.url}api/v1/", timeout=60, trust_env=False) as client,
    ):
        assert who(client) == "localhost"
        with pytest.raises(InputError, match="people add"):
            Website("0.0.0.0").check(database_url)
        add_person(database, ANA[0], Role.OPERATOR, ANA[1])
        remove_person(database, "ana")
        assert who(client) == 401 and client.get("session").headers["www-authenticate"].startswith("Basic")
    assert Website("0.0.0.0").check(database_url) == []


def test_the_command(beamsight, database_url, tmp_path, monkeypatch, hashes):
    def run(*words, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        done = beamsight("fleet", "people", *words, "--database", database_url)
        return done.out if done.status == 0 else (done.status, done.err.splitlines()[-1])

    (tmp_path / "secret").write_bytes("long enough\r\n".encode("utf-16"))
    run("add", "Zoë", "--role", "Operator", "--password-file", tmp_path / "secret")
    run("add", "ben", typed="long enough\n")
    assert run("list") == "operator  Zoë\nviewer    ben\n"
    for words, typed, cause in (
        (("add", "ben"), "long enough", "already has"),
        (("add", "cy"), "short", "8 to 1,000"),
        (("add", "a:b"), "long enough", "no colon"),
        (("add", "localhost"), "long enough", "without logins"),
        (("password", "cy"), "long enough", "nobody named"),
    ):
        status, error = run(*words, typed=typed)
        assert status == 2 and cause in error
    run("remove", "Zoë"), run("role", "ben", "operator"), run("add", "Zoë", typed="long enough")
    assert run("list") == "viewer    Zoë\noperator  ben\n"


def test_a_stored_hash_is_scrypt_with_its_own_cost_and_salt():
    # RFC 7914, section 12.
    stored = (
        f"scrypt$1024$8$16${b'NaCl'.hex()}$fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162"
    )
    assert passwords.matches("password", stored) and not passwords.matches("Password", stored)
    assert not passwords.matches("", "damaged")
    assert passwords.hash_password("long enough").startswith("scrypt$32768$8$3$")

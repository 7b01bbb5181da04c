"""The rules file, the commands and the API."""

import json
import re
from pathlib import Path

import pytest

from beamsight_host.fleet.alerts.rules import Group
from beamsight_host.fleet.alerts.settings import load_settings
from tests.support.processes import free_port

MANUAL = Path(__file__).parents[4] / "docs/operators/alerts.md"
RECEIVER = '[receivers]\nduty = "json://u:hunter2@127.0.0.1/x"\n'


def test_the_manuals_rules_file_works_as_it_says(tmp_path, monkeypatch):
    monkeypatch.setenv("SIGNS_TOKEN", "abc")
    (text,) = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "alerts.toml").write_text(text, encoding="utf-16", newline="\r\n")
    settings = load_settings((), fleet_dir=tmp_path)
    rules = settings.rules
    assert [each.name for each in settings.receivers] == ["control-room", "signs", "workshop"]
    assert "p%40ss%2Fword" in rules.receivers["control-room"].get_secret_value()
    assert "p@ss" not in repr(rules)
    assert (rules.for_box("a7-north").follows_box, rules.for_box("a7-north").hold_off_s(60)) == (True, 600)
    assert (rules.for_box("pass-1").follows_box, rules.for_box("pass-1").alarms.limits_m) == (
        False,
        (400, 150, 50),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[receivers]\nduty = "hunter2://hunter2"', "[receivers] duty: is not an address"),
        ('[receivers]\nduty = ["json://u:hunter2@127.0.0.1"]', "receivers.duty: expected a valid string"),
        ("[receivers]\nduty = json://u:hunter2@127.0.0.1", "not valid TOML"),
        ('[receivers]\n"json://u:hunter2@127.0.0.1" = "duty"', "before the address"),
        ('[receivers]\nduty = "json://127.0.0.1/${ABSENT}"', "${ABSENT} is in neither"),
        (f'{RECEIVER}[[rules]]\nnotify = "json://u:hunter2@127.0.0.1"', "rule 1: what it names is not in"),
        (f'{RECEIVER}[[rules]]\nnotify = "dutty"', "did you mean 'duty'"),
        (
            f'{RECEIVER}[[rules]]\nnotify = "duty"\nkind = "fog"',
            "rule 1: kind: unknown key; did you mean 'kinds'",
        ),
        (f'{RECEIVER}[[rules]]\nnotify = "duty"\nkinds = "smoke"', "expected 'fog'"),
        (f'{RECEIVER}[[rules]]\nnotify = "duty"\ngroups = "a7"', "'a7' is not in [groups]"),
        (f'{RECEIVER}idle = "json://127.0.0.1"\n[[rules]]\nnotify = "duty"', "idle: no rule names it"),
        (f'{RECEIVER}[rules]\nnotify = "duty"', "[[rules]]"),
        ("[groups.a7]\nlimits_m = [100]", "groups.a7.boxes is missing"),
        ('dashboard_url = "https://u:hunter2@example.org"', "without a login"),
        ("format_version = 2", "later release"),
    ],
)
def test_a_bad_rules_file_gets_one_line_without_its_secrets(beamsight, tmp_path, text, cause):
    (path := tmp_path / "rules.toml").write_text(text)
    run = beamsight(
        "fleet", "serve", "--rules", path, "--database", f"sqlite:///{tmp_path}/fleet.db", "--port", 0
    )
    assert run.status == 2 and cause in run.err and str(path) in run.err and run.err.count("\n") == 1
    assert "hunter2" not in run.err and not (tmp_path / "fleet.db").exists()


def test_a_group_finds_its_boxes_however_they_are_typed():
    group = Group(boxes=["U\u0308BERLINGEN-*", "a[1]"])
    assert [group.holds(unit) for unit in ("überlingen-2", "a[1]", "b")] == [True, True, False]


def test_a_receivers_name_outlasts_its_password():
    def names(*urls):
        return [each.name for each in load_settings([f"json://{url}" for url in urls]).receivers]

    assert names("u:old@127.0.0.1/a") == names("u:new@127.0.0.1/a") != names("u:old@127.0.0.1/b")
    assert len(set(names("u:old@127.0.0.1/a", "u:new@127.0.0.1/a", "u:new@127.0.0.1/a"))) == 2


def test_the_test_notice_says_whom_it_reached(beamsight, webhook):
    assert beamsight("fleet", "test-notice").status == 2
    assert beamsight("fleet", "test-notice", "--notify", webhook.url).status == 0
    dead = f"json://u:hunter2@127.0.0.1:{free_port()}/hunter2"
    run = beamsight("fleet", "test-notice", "--notify", dead, "--notify", webhook.url)
    assert (run.status, webhook.titles()) == (1, ["Beamsight test notice"] * 2)
    assert re.fullmatch(r"json-\w+: FAILED: it can't be reached\njson-\w+: sent\n", run.out)
    assert "hunter2" not in run.err


def test_fog_that_gets_worse_needs_acknowledging_again(beamsight, road, database_url):
    def fleet(*arguments):
        return beamsight("fleet", *arguments, "--database", database_url)

    road.status(True, "a", name="\x1b[2JBridge")
    road.measure(900)
    assert re.search(r"1 +Fog level 1 +a \( \[2JBridge\) .* open +NOT YET +MOR 900 m", fleet("alerts").out)
    assert fleet("acknowledge", 1, 7).status == 2 and "NOT YET" in fleet("alerts").out
    assert fleet("acknowledge", 1, "--by", "day").out == "Acknowledged by day: 1\n"
    assert "acknowledged before: 1" in fleet("acknowledge", 1, "--by", "late").out
    road.measure(800, 100)
    assert "not yet acknowledged: 1" in fleet("alerts").out
    fleet("acknowledge", 1, "--by", "night")
    road.measure(*[8000] * 6)
    assert json.loads(fleet("alerts", "--json").out)["events"] == []
    (event,) = json.loads(fleet("alerts", "--json", "--all", "--unit-id", "a").out)["events"]
    assert [(each["by"], each["level"]) for each in event["acknowledgements"]] == [("day", 1), ("night", 3)]
    assert (event["title"], event["lowest_m"], event["needs_acknowledging"]) == ("Fog level 3", 100, False)

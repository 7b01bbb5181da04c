"""Every threshold has a unit, an origin, and a guard that fails when it is halved or doubled."""

import importlib

import pytest

from benchmarks.thresholds.cases import Reading
from benchmarks.thresholds.catalogue import FACTORS, docstrings, find_thresholds, scaled
from benchmarks.thresholds.effects import Effect, effect

THRESHOLDS = find_thresholds()
ORIGINS = ("paper (", "physics (", "statistics (", "tuned (", "specification", "judgement")


def guards_of(stage):
    return importlib.import_module(f"tests.shared.thresholds.{stage}_guards").GUARDS


def test_every_threshold_has_a_unit_and_an_origin():
    assert [str(one) for one in THRESHOLDS if not (one.unit and one.origin.startswith(ORIGINS))] == []


@pytest.mark.parametrize("stage", sorted({one.stage for one in THRESHOLDS}))
def test_thresholds_and_guards_have_the_same_names(stage):
    assert set(guards_of(stage)) == {one.name for one in THRESHOLDS if one.stage == stage}


@pytest.mark.parametrize("threshold", THRESHOLDS, ids=str)
def test_the_guard_holds_until_its_threshold_is_halved_or_doubled(threshold):
    guard, unnoticed = guards_of(threshold.stage)[threshold.name], []
    guard()
    for change, factor in FACTORS.items():
        with scaled(threshold, factor):
            try:
                guard()
            except (AssertionError, ZeroDivisionError):
                continue
        unnoticed.append(change)
    assert unnoticed == []


def test_a_threshold_is_found_however_it_is_assigned():
    source = 'A = 1\n"""Two\nlines."""\nB: float = 2\nC, D = 3, 4\n'
    assert docstrings(source) == {"A": "Two lines.", "B": "", "C": "", "D": ""}


def test_an_effect_counts_changed_cases_and_keeps_the_largest_change():
    before = [Reading("ok", frozenset(), 2.0, 0.5), Reading("ok", frozenset(), 1.0, 0.5)]
    after = [Reading("ok", frozenset(), 1.0, 1.0), Reading("invalid", frozenset({"low_signal"}))]
    assert effect(before, after) == Effect(statuses=1, flags=1, value=-0.5, uncertainty=1.0)
    assert not effect(before, before)

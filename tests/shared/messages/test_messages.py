import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.messages import spans
from beamsight.formats.messages.base import MESSAGE_LIMIT_BYTES
from beamsight.formats.messages.telemetry import (
    HealthMessage,
    Inventory,
    MeasurementMessage,
    Receipt,
    StatusMessage,
)
from beamsight.formats.messages.topics import Topic, parse_topic, up_topic

SAMPLES = Path(__file__).parents[2] / "samples/v1/fleet"
MODELS = {
    "measurement": (MeasurementMessage, "mor_m", 997.68),
    "health": (HealthMessage, "warnings", ("dirty_window",)),
    "status": (StatusMessage, "name", "A7 north, km 114"),
    "inventory": (Inventory, "gone", [(1, 2)]),
    "receipt": (Receipt, "missing", [(3, 6), (8, 9)]),
}
PAIRS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


def sample(kind):
    return (SAMPLES / f"{kind}.json").read_bytes()


def numbers(pairs):
    return {number for first, last in pairs for number in range(first, last + 1)}


@pytest.mark.parametrize("kind", MODELS)
def test_messages_of_version_1_are_read(kind):
    model, field, value = MODELS[kind]
    message = model.decode(sample(kind))
    assert (message.unit, getattr(message, field)) == ("a7-north", value)
    assert json.loads(message.encode()).items() >= json.loads(sample(kind)).items()


def test_a_later_release_may_add_fields_and_flags():
    later = json.loads(sample("measurement")) | {"snow_mm": 3, "flags": ["snowing"]}
    assert MeasurementMessage.decode(json.dumps(later).encode()).flags == ("snowing",)


@pytest.mark.parametrize(
    "change",
    [
        {"format_version": 2},
        {"mor_m": float("nan")},
        {"mor_m": -5},
        {"mor_m": True},
        {"mor_m": "1_200"},
        {"time": 1767506400},
        {"mor_uncertainty_m": -1},
        {"sequence": 0},
        {"sequence": 2**63},
        {"time": "2025-01-04T00:07:00"},
        {"status": "fine"},
        {"flags": ["two words"]},
        {"method": "nul\x00"},
        {"profile": {"range_m": [1, 2], "extinction_per_km": [1]}},
        {"padding": "x" * MESSAGE_LIMIT_BYTES},
    ],
    ids=lambda change: str(change)[:40],
)
def test_an_impossible_measurement_is_refused(change):
    with pytest.raises(InputError):
        MeasurementMessage.decode(json.dumps(json.loads(sample("measurement")) | change).encode())


@pytest.mark.parametrize(
    "runs", [[["x", 0, 9]], [["x", 5, 4]], [["x", 1, 10]], [["x", 1, 3], ["y", 5, 9]], [["\x00", 1, 9]]]
)
def test_an_inventory_whose_runs_skip_or_invent_numbers_is_refused(runs):
    with pytest.raises(InputError):
        Inventory.decode(json.dumps(json.loads(sample("inventory")) | {"runs": runs}).encode())


@pytest.mark.parametrize("kind", MODELS)
@given(st.integers(0, 1500), st.integers(0, 9), st.binary(max_size=4) | st.sampled_from([b"1e999", b"null"]))
def test_a_damaged_message_is_refused_or_can_be_sent_on(kind, at, cut, added):
    model, whole = MODELS[kind][0], sample(kind)
    at %= len(whole)
    try:
        message = model.decode(whole[:at] + added + whole[at + cut :])
    except InputError:
        return
    assert model.decode(message.encode()) == message


@given(st.text("+#/$%25 a.~@\x00\nü雾\U0001f32b", min_size=1))
def test_any_id_is_one_topic_level(unit):
    topic = up_topic(unit, "health")
    assert topic.count("/") == 4 and not set(topic) & set("+#$ \n")
    assert parse_topic(topic) == Topic(unit, "up", "health")


@pytest.mark.parametrize(
    "topic", ["beamsight/v1/%61/up/x", "beamsight/v1//up/x", "a/up/x", "beamsight/v1/a/x/y"]
)
def test_a_foreign_topic_is_refused(topic):
    with pytest.raises(ValueError):
        parse_topic(topic)


@given(PAIRS, PAIRS, st.integers(0, 50))
def test_spans_behave_as_sets(ours, theirs, most):
    assert spans.merge(ours, theirs) == spans.of_numbers(numbers(ours) | numbers(theirs))
    assert numbers(spans.subtract(ours, theirs)) == numbers(ours) - numbers(theirs)
    added = spans.merge(ours)
    assert (spans.add(added, most), added) == (most not in numbers(ours), spans.merge(ours, [(most, most)]))
    assert spans.count(spans.merge(ours)) == len(numbers(ours))
    assert numbers(spans.lowest(spans.merge(ours), most)) == set(sorted(numbers(ours))[:most])

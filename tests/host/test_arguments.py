import inspect
import pickle
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

import beamsight as library
import beamsight_host as host
from beamsight import InputError

RANGE_M = np.linspace(50, 3000, 60)
RAW = library.RawProfile(RANGE_M, np.exp(-RANGE_M / 500) / RANGE_M**2, 532)
NAIVE = datetime(2026, 1, 4)  # noqa: DTZ001
PUBLIC = [
    found
    for package in (library, host)
    for name in package.__all__
    if callable(found := getattr(package, name)) and not name.endswith(("Error", "Status", "Measurement"))
]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_every_public_name_checks_its_arguments(public):
    parameters = list(inspect.signature(public).parameters.values())
    needed = [parameter for parameter in parameters if parameter.default is parameter.empty] or parameters[:1]
    with pytest.raises(InputError, match=public.__name__):
        public(*(object() for _ in needed))
    with pytest.raises(InputError, match=public.__name__):
        public(no_such_argument=1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: library.invert_profile(replace(RAW, time=NAIVE)), "time: .*zone"),
        (lambda: replace(RAW, time="soon"), "time: "),
        (lambda: library.prepare(SimpleNamespace(signal=1)), "prepare: raw: .* has no "),
        (lambda: library.invert_profile(RAW, library.InversionSettings()), "expected a PulsedSettings"),
        (lambda: replace(RAW, noise=[1, 2]), r"noise \(2,\)"),
        (lambda: library.mor_m("3", 532), "extinction_per_km: expected a number, got str 3"),
        (lambda: library.average(one for one in [RAW, 5]), "profiles: expected a RawProfile, got int 5"),
        (lambda: library.PulsedSettings(reference_m=(1, 2, 3)), "reference_m"),
        (lambda: library.Status("fine"), "ok, suspect"),
        (lambda: library.simulate("hail"), "'fog'"),
        (lambda: library.simulate(size="full", duration_s=1e5), "limit"),
        (lambda: library.molecules_along(RANGE_M, 0), "wavelength"),
        (lambda: list(library.read_frames([], 12)), "no file"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_frames_need_times_with_a_zone_and_in_order():
    sim = library.simulate(size="tiny", duration_s=1)
    pipeline = library.Pipeline(sim.unit, library.load_calibration(sim.unit))
    backward = [datetime(2026, 1, day, tzinfo=UTC) for day in (5, 4)]
    for times, cause in (([NAIVE], "zone"), (backward, "order"), (sim.frames, "Frame")):
        with pytest.raises(InputError, match=cause):
            list(library.measure_windows(pipeline, times))


def test_near_misses_are_taken():
    assert library.mor_m(np.float32(2), np.array(532)) == library.mor_m(2, 532)
    raw = library.RawProfile(list(RANGE_M), tuple(RAW.signal), 532, shots=10.0, saturated=[0] * 59 + [1])
    assert (raw.shots, raw.range_m[raw.saturated].tolist()) == (10, [3000])


def test_public_functions_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(library.invert_profile)) is library.invert_profile


def test_what_worked_before_arguments_were_checked_still_does():
    assert library.mor_m(np.array([2.0]), 532) == library.mor_m(2, 532)
    raw = replace(RAW, time=NAIVE, shots=100.5, range_corrected=None, azimuth_deg=np.ma.masked)
    assert (library.prepare(raw).time, raw.azimuth_deg) == (NAIVE, None)
    for time in ("2026-01-04T01:00:00+01:00", 1767484800, np.datetime64("2026-01-04")):
        assert replace(RAW, time=time).time == NAIVE.replace(tzinfo=UTC)
    half = SimpleNamespace(at=lambda range_m: np.full_like(range_m, 0.5))
    whole, halved = (
        library.prepare(RAW, library.Preparation(overlap=o, min_range_m=0)) for o in (None, half)
    )
    assert halved.signal == pytest.approx(2 * whole.signal)

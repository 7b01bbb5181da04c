"""Prometheus metrics, in base units as its naming rules ask."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector as MetricSource

from beamsight_host.fleet.collector import Collector
from beamsight_host.fleet.database.intake import DropReason
from beamsight_host.fleet.database.overview import Overview, UnitSummary, overview
from beamsight_host.fleet.database.states import State
from beamsight_host.fleet.database.store import Database


class FleetMetrics(MetricSource):
    def __init__(self, database: Database, collector: Collector) -> None:
        self._database, self._collector = database, collector

    def collect(self) -> Iterator[Metric]:
        fleet = overview(self._database, limit=None)
        yield from _of_collector(self._collector)
        yield from _of_fleet(fleet)
        yield from _of_units(fleet.units)


def _of_collector(collector: Collector) -> Iterator[Metric]:
    name = "beamsight_collector"
    yield CounterMetricFamily(f"{name}_stored", "New measurements stored by this process.", collector.stored)
    yield CounterMetricFamily(
        f"{name}_repeated", "Measurements that were stored already.", collector.repeated
    )
    yield GaugeMetricFamily(f"{name}_waiting_messages", "Received, and not yet stored.", collector.waiting)
    yield GaugeMetricFamily(f"{name}_connected", "1 while on the broker.", int(collector.link.connected))


def _of_fleet(fleet: Overview) -> Iterator[Metric]:
    yield _labelled(
        GaugeMetricFamily("beamsight_units", "Boxes in each state.", labels=["state"]), fleet.states
    )
    yield GaugeMetricFamily("beamsight_units_in_fog", "Boxes that now report under 1 km.", fleet.in_fog)
    yield GaugeMetricFamily("beamsight_units_needing_visit", "Boxes that need a visit.", fleet.needing_visit)
    yield GaugeMetricFamily("beamsight_missing_measurements", "Known of, and still awaited.", fleet.missing)
    yield GaugeMetricFamily("beamsight_gone_measurements", "Lost by a box before they arrived.", fleet.gone)
    dropped = CounterMetricFamily(
        "beamsight_dropped_messages", "Refused by any collector.", labels=["reason"]
    )
    yield _labelled(dropped, {reason.value: 0 for reason in DropReason} | fleet.dropped)


def _of_units(units: list[UnitSummary]) -> Iterator[Metric]:
    state = GaugeMetricFamily("beamsight_unit_state", "1 for the box's state.", labels=["unit", "state"])
    age = GaugeMetricFamily("beamsight_unit_age_seconds", "Age of the newest measurement.", labels=["unit"])
    mor = GaugeMetricFamily("beamsight_unit_mor_meters", "MOR, only while current and ok.", labels=["unit"])
    bound = GaugeMetricFamily(
        "beamsight_unit_mor_upper_bound_meters",
        "In fog too dense to measure, while current.",
        labels=["unit"],
    )
    front = GaugeMetricFamily(
        "beamsight_unit_fog_front_meters", "Range of a fog front, while current.", labels=["unit"]
    )
    for unit in units:
        state.add_metric([unit.unit, unit.state.value], 1)
        if unit.age_s is not None:
            age.add_metric([unit.unit], unit.age_s)
        if unit.mor_m is not None and unit.state in (State.OK, State.WARNING):
            mor.add_metric([unit.unit], unit.mor_m)
        if unit.mor_upper_bound_m is not None and unit.state is State.INVALID:
            bound.add_metric([unit.unit], unit.mor_upper_bound_m)
        if unit.fog_front_m is not None and unit.state not in (State.OFFLINE, State.STALE):
            front.add_metric([unit.unit], unit.fog_front_m)
    yield from (state, age, mor, bound, front)


def _labelled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, int]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family

"""A fleet on one machine: the real server, and real measuring services with simulated cameras."""

from beamsight_host.fleet.demo.running import run_fleet_demo

__all__ = ["run_fleet_demo"]

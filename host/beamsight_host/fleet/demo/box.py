"""`beamsight-edge`, with the demo's bank before its simulated camera.

The arguments are the box's number and the demo's start in Unix seconds, and then those of the command.
"""

import sys

from beamsight.simulation.scene import Scene
from beamsight.unit.model import Unit
from beamsight_edge.cameras import simulator
from beamsight_edge.cli.main import main
from beamsight_edge.clock import Clock
from beamsight_host.fleet.demo.valley import AVERAGING_S, Place


def run(place: Place, start_unix_s: float, arguments: list[str]) -> int:
    class ValleyCamera(simulator.SimulatorCamera):
        def __init__(self, unit: Unit, clock: Clock) -> None:
            def scene(_: float) -> Scene:
                """The bank stands still within a window, as a real one nearly does."""
                window_s = clock.now().timestamp() // AVERAGING_S * AVERAGING_S
                return place.scene(window_s - start_unix_s, unit.laser.wavelength_nm)

            super().__init__(unit, clock, scene)

    simulator.DRIVER = ValleyCamera
    return main(arguments)


if __name__ == "__main__":
    sys.exit(run(Place.of_box(int(sys.argv[1])), float(sys.argv[2]), sys.argv[3:]))

"""The roadside outputs that a unit file asks for. pymodbus and gpiod are loaded only for those."""

from importlib.util import find_spec

from beamsight.errors import BeamsightError
from beamsight.unit.model import Unit
from beamsight_edge.plugin import Plugin
from beamsight_edge.roadside.relays import Relays

# A box that was installed before these outputs existed lacks their packages, until it gets a full bundle.
MODULES_BY_PACKAGE = {
    "pymodbus": "beamsight_edge.roadside.modbus",
    "gpiod": "beamsight_edge.roadside.relay_driver",
}


def packages_in_use(unit: Unit) -> list[str]:
    uses = {"pymodbus": unit.modbus.tcp_address or unit.modbus.serial_port, "gpiod": unit.relays.lines}
    return [package for package, used in uses.items() if used]


def create_plugin(unit: Unit) -> list[Plugin]:
    for package in packages_in_use(unit):
        if find_spec(package) is None:
            raise BeamsightError(
                f"{unit.path}: a roadside output needs {package}, which this box lacks; send a full bundle"
            )
    modbus = unit.modbus
    plugins: list[Plugin] = [Relays(unit.relays)] if unit.relays.lines else []
    if modbus.tcp_address or modbus.serial_port:
        from beamsight_edge.roadside.modbus import ModbusRtu, ModbusTcp

        plugins += [ModbusTcp(modbus.tcp_address)] if modbus.tcp_address else []
        plugins += [ModbusRtu(modbus.serial_port, modbus)] if modbus.serial_port else []
    return plugins

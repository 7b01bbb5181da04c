"""The roadside outputs that a unit file asks for. pymodbus and gpiod are loaded only for those."""

from beamsight.unit.model import Unit
from beamsight_edge.plugin import Plugin
from beamsight_edge.roadside.relays import Relays


def create_plugin(unit: Unit) -> list[Plugin]:
    modbus = unit.modbus
    plugins: list[Plugin] = [Relays(unit.relays)] if unit.relays.lines else []
    if modbus.tcp_address or modbus.serial_port:
        from beamsight_edge.roadside.modbus import ModbusRtu, ModbusTcp

        plugins += [ModbusTcp(modbus.tcp_address)] if modbus.tcp_address else []
        plugins += [ModbusRtu(modbus.serial_port, modbus)] if modbus.serial_port else []
    return plugins

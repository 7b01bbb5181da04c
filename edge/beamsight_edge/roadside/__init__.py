"""Outputs for roadside controllers: Modbus and relays."""

"""The check for the `fleet` extra, made before any module that needs it is imported."""

from importlib.util import find_spec

from beamsight.errors import import_extra

_MODULES = ("sqlalchemy", "amqtt", "plotly", "prometheus_client", "starlette", "uvicorn")


def need_fleet_extra() -> None:
    for module in _MODULES:
        if find_spec(module) is None:
            import_extra(module, "fleet", "The fleet server")

"""The unit file's table for the alignment page. docs/technicians/page.md explains each key."""

from ipaddress import ip_address
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from beamsight.unit.section import Section

LOOPBACK = "127.0.0.1"
EVERY_INTERFACE = "0.0.0.0"


class PageSection(Section):
    enabled: bool = True
    host: str | None = None
    port: int | None = Field(default=None, ge=0, le=65_535)
    token_file: Path | None = None

    @property
    def listening_host(self) -> str:
        return self.host or (EVERY_INTERFACE if self.token_file else LOOPBACK)

    @model_validator(mode="before")
    @classmethod
    def _no_secrets(cls, table: Any) -> Any:
        if isinstance(table, dict) and "token" in table:
            raise ValueError("put the token in a file of its own, and name that with token_file")
        return table

    @field_validator("host")
    @classmethod
    def _an_address(cls, host: str) -> str:
        try:
            return LOOPBACK if host.strip().lower() == "localhost" else str(ip_address(host.strip()))
        except ValueError:
            raise ValueError(f"expected an address such as {LOOPBACK} or {EVERY_INTERFACE}") from None

    @model_validator(mode="after")
    def _guarded_beyond_loopback(self) -> Self:
        if self.token_file is None and not ip_address(self.listening_host).is_loopback:
            raise ValueError(f'host = "{self.host}" opens the page to the network, which needs a token_file')
        return self

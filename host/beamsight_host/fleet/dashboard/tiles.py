"""A server of map tiles, which browsers then ask directly."""

import re
from dataclasses import dataclass

from beamsight.errors import InputError

# The origin goes into the Content-Security-Policy, so it may hold nothing but a host and a port.
_URL = re.compile(r"(?P<origin>https?://[A-Za-z0-9.-]+(:\d{1,5})?)/\S*")
_PLACES = {"{z}", "{x}", "{y}"}


@dataclass(frozen=True)
class Tiles:
    """Web Mercator tiles, numbered from the north-west as OpenStreetMap's are."""

    url: str
    attribution: str

    def __post_init__(self) -> None:
        if not _URL.fullmatch(self.url) or set(re.findall(r"\{[^}]*\}", self.url)) != _PLACES:
            raise InputError(
                "--tiles must be written as http[s]://HOST/PATH, with {z}, {x} and {y} in the path"
            )
        if not self.attribution.strip():
            raise InputError("--tiles needs --tiles-attribution: the credit that the map's owner asks for")

    @property
    def origin(self) -> str:
        return "/".join(self.url.split("/")[:3])

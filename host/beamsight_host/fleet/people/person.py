"""A person, as routes see one."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@dataclass(frozen=True)
class Person:
    name: str
    role: Role


# Whoever is at the server's own machine, while it has no logins.
LOCAL_OPERATOR = Person("localhost", Role.OPERATOR)

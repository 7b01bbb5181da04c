"""Adding, changing and removing people. Every server of the database follows at its next request."""

import unicodedata

from sqlalchemy import select

from beamsight.errors import InputError
from beamsight_host.fleet.database.people import people, sessions
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.people.passwords import hash_password
from beamsight_host.fleet.people.person import LOCAL_OPERATOR, Person, Role

MAX_NAME_CHARACTERS = 64

_PRESENT = people.c.password_hash.is_not(None)


def tidy_name(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def check_name(name: str) -> str:
    """HTTP Basic ends the name at its first colon."""
    name = tidy_name(name)
    if not (0 < len(name) <= MAX_NAME_CHARACTERS and name.isprintable()) or ":" in name:
        raise InputError(
            f"{name[:80]!r} can't be a name: use up to {MAX_NAME_CHARACTERS} characters, no colon"
        )
    if name == LOCAL_OPERATOR.name:
        raise InputError(f"{name!r} can't be a name: it marks what was done on a server without logins")
    return name


def add_person(database: Database, name: str, role: Role, password: str) -> None:
    row = {"name": check_name(name), "role": role.value, "password_hash": hash_password(password)}
    adding = (
        database.insert(people)
        .values(row)
        .on_conflict_do_update(index_elements=["name"], set_=row, where=~_PRESENT)
    )
    with database.writing() as connection:
        if connection.scalar(adding.returning(people.c.name)) is None:
            raise InputError(
                f"{database.name}: already has {name!r}; `fleet people password` changes a password"
            )


def set_password(database: Database, name: str, password: str) -> None:
    _change(database, name, password_hash=hash_password(password))


def set_role(database: Database, name: str, role: Role) -> None:
    _change(database, name, role=role.value)


def remove_person(database: Database, name: str) -> None:
    _change(database, name, password_hash=None)


def list_people(database: Database) -> list[Person]:
    with database.reading() as connection:
        rows = connection.execute(select(people.c.name, people.c.role).where(_PRESENT))
        return [Person(name, Role(role)) for name, role in sorted(map(tuple, rows))]


def has_had_people(database: Database) -> bool:
    with database.reading() as connection:
        return connection.scalar(select(people.c.name).limit(1)) is not None


def _change(database: Database, name: str, **values: str | None) -> None:
    name = check_name(name)
    with database.writing() as connection:
        if not connection.execute(
            people.update().where(people.c.name == name, _PRESENT).values(values)
        ).rowcount:
            raise InputError(f"{database.name}: has nobody named {name!r}")
        if "password_hash" in values:
            connection.execute(sessions.delete().where(sessions.c.name == name))

"""Who a name may stand for: a person in the database, or else the login file's lines."""

import hmac
from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import select

from beamsight_host.fleet.database.people import people
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.people import passwords
from beamsight_host.fleet.people.person import Person, Role
from beamsight_host.fleet.people.roster import has_had_people, tidy_name


@dataclass(frozen=True)
class Account:
    person: Person
    secret: str = field(repr=False)
    """The password's hash, or the login file's password."""
    hashed: bool

    def accepts(self, password: str) -> bool:
        if self.hashed:
            return passwords.matches(password, self.secret)
        return hmac.compare_digest(password.encode(), self.secret.encode())


class Accounts:
    def __init__(self, database: Database, logins: Sequence[str]) -> None:
        self._database = database
        self._logins = [
            Account(Person(tidy_name(name), Role.OPERATOR), password, hashed=False)
            for name, _, password in (login.partition(":") for login in logins)
        ]
        self._required = bool(logins) or has_had_people(database)

    def required(self) -> bool:
        """Whether anyone must sign in. Once so, always so."""
        self._required = self._required or has_had_people(self._database)
        return self._required

    def named(self, name: str) -> list[Account]:
        """A login file may give one name several passwords."""
        if "\0" in name:  # PostgreSQL refuses even to look for it.
            return []
        with self._database.reading() as connection:
            row = connection.execute(select(people).where(people.c.name == name)).first()
        if row is None:
            return [account for account in self._logins if account.person.name == name]
        return (
            [Account(Person(name, Role(row.role)), row.password_hash, hashed=True)]
            if row.password_hash
            else []
        )

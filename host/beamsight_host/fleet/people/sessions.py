"""Sessions, kept in the database so that every server knows them. It holds no token that would open one."""

import hashlib
import hmac
import secrets
import time

from sqlalchemy import ColumnElement, or_, select

from beamsight_host.fleet.database.people import sessions
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.people.accounts import Account, Accounts
from beamsight_host.fleet.people.person import Person

# An open page counts as use, so a control room's screen is not signed out in the night.
MAX_IDLE_S = 86_400
MAX_AGE_S = 30 * 86_400
# Pages ask every 2 s, and each write waits for the disk.
_NOTE_USE_EVERY_S = 600


def begin_session(database: Database, account: Account) -> str:
    """Returns the token for the cookie."""
    token, now_s = secrets.token_urlsafe(32), time.time()
    row = {"token_hash": _hash(token), "name": account.person.name, "seal": _seal(token, account)}
    with database.writing() as connection:
        connection.execute(sessions.delete().where(_expired(now_s)))
        connection.execute(sessions.insert().values(**row, began_unix_s=now_s, used_unix_s=now_s))
    return token


def person_in_session(database: Database, accounts: Accounts, token: str) -> Person | None:
    this, now_s = sessions.c.token_hash == _hash(token), time.time()
    with database.reading() as connection:
        row = connection.execute(select(sessions).where(this, ~_expired(now_s))).first()
    if row is None:
        return None
    if now_s - row.used_unix_s > _NOTE_USE_EVERY_S:
        with database.writing() as connection:
            connection.execute(sessions.update().where(this).values(used_unix_s=now_s))
    sealed = (each for each in accounts.named(row.name) if hmac.compare_digest(row.seal, _seal(token, each)))
    return next((account.person for account in sealed), None)


def end_session(database: Database, token: str) -> None:
    with database.writing() as connection:
        connection.execute(sessions.delete().where(sessions.c.token_hash == _hash(token)))


def _expired(now_s: float) -> ColumnElement[bool]:
    return or_(sessions.c.used_unix_s < now_s - MAX_IDLE_S, sessions.c.began_unix_s < now_s - MAX_AGE_S)


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _seal(token: str, account: Account) -> str:
    """Ties the session to the password that began it, even if that is in a login file."""
    return hmac.new(token.encode(), account.secret.encode(), "sha256").hexdigest()

"""One receiver's queue in the database. A collector claims it to send, so several send each notice once."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, or_, select

from beamsight_host.fleet.alerts.events import Change, Notice, Step
from beamsight_host.fleet.alerts.ledger import IS_OPEN, lock_ledger, queue_notices, read_events
from beamsight_host.fleet.database.alert_tables import events, notices, receivers
from beamsight_host.fleet.database.bulk import insert_new
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.store import Database

# A claim that isn't renewed lapses, as when its collector was killed while sending.
CLAIM_S = 15.0
# A receiver that no collector has had for this long is forgotten, with its queue.
FORGET_AFTER_S = 7 * 86_400.0
_MAX_NOTICES = 20_000


@dataclass(frozen=True)
class Post:
    last_number: int
    notices: list[Notice]
    names: dict[str, str | None]


class Outbox:
    def __init__(self, database: Database, receiver: str) -> None:
        self._database, self._receiver, self._token = database, receiver, secrets.token_hex(8)
        self._queued = notices.c.receiver == receiver
        self._own_row = receivers.update().where(receivers.c.name == receiver)
        self._own_claim = self._own_row.where(receivers.c.claimed_by == self._token)

    def register(self, now_s: float) -> None:
        """A new receiver hears of the open events that nobody has acknowledged."""
        with self._database.writing() as connection:
            lock_ledger(connection)
            if insert_new(connection, receivers, [{"name": self._receiver, "seen_unix_s": now_s}]):
                waiting = read_events(connection, IS_OPEN, events.c.raises > events.c.acknowledged_raises)
                steps = [
                    Step.of(event, Change.RAISED, event.start_unix_s, event.summary) for event in waiting
                ]
                queue_notices(connection, steps, [self._receiver])
            connection.execute(self._own_row.values(seen_unix_s=now_s))

    def is_waiting(self) -> bool:
        with self._database.reading() as connection:
            return connection.scalar(select(notices.c.number).where(self._queued).limit(1)) is not None

    def claim(self, now_s: float) -> bool:
        """Also renews this collector's claim."""
        free = or_(receivers.c.claimed_until_unix_s < now_s, receivers.c.claimed_by == self._token)
        claiming = self._own_row.where(free).values(
            claimed_by=self._token, claimed_until_unix_s=now_s + CLAIM_S
        )
        with self._database.writing() as connection:
            return bool(connection.execute(claiming).rowcount)

    def read(self) -> Post:
        """Without the notices of boxes that have been retired meanwhile."""
        query = select(notices.c.number, notices.c.content).where(self._queued).order_by(notices.c.number)
        with self._database.reading() as connection:
            rows = connection.execute(query.limit(_MAX_NOTICES)).all()
            found = [Notice.model_validate_json(row.content) for row in rows]
            named = units.c.unit.in_({notice.unit for notice in found})
            boxes = connection.execute(select(units.c.unit, units.c.name, units.c.retired).where(named)).all()
        retired = {box.unit for box in boxes if box.retired}
        found = [notice for notice in found if notice.unit not in retired]
        return Post(rows[-1].number if rows else 0, found, {box.unit: box.name for box in boxes})

    def settle(self, post: Post, problem: str | None) -> None:
        """Give up the claim, and delete the post unless it met with a problem.

        Notices are numbered under the ledger's lock, so none with a lower number can have come since.
        """
        with self._database.writing() as connection:
            connection.execute(self._own_claim.values(claimed_until_unix_s=0, problem=problem))
            if problem is None:
                connection.execute(notices.delete().where(self._queued, notices.c.number <= post.last_number))


def keep_receivers(connection: Connection, names: Sequence[str], now_s: float) -> None:
    connection.execute(receivers.update().where(receivers.c.name.in_(names)).values(seen_unix_s=now_s))
    forgotten = receivers.c.seen_unix_s < now_s - FORGET_AFTER_S
    if lost := connection.scalars(select(receivers.c.name).where(forgotten)).all():
        connection.execute(notices.delete().where(notices.c.receiver.in_(lost)))
        connection.execute(receivers.delete().where(receivers.c.name.in_(lost)))

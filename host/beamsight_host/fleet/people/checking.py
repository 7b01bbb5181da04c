"""Checking a name and password, for the sign-in page and HTTP Basic alike."""

import asyncio
import hmac
import logging
import math
import secrets

from beamsight.errors import BeamsightError
from beamsight_host.fleet.people import passwords
from beamsight_host.fleet.people.accounts import Account, Accounts
from beamsight_host.fleet.people.guesses import GuessLimits
from beamsight_host.fleet.people.roster import tidy_name

log = logging.getLogger(__name__)


class TooManyGuessesError(BeamsightError):
    def __init__(self, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)
        super().__init__(f"too many wrong passwords: try again in {self.wait_s} s")


class PasswordCheck:
    """Runs in the server's event loop. A right password costs its slow hash once, however often it comes."""

    def __init__(self, accounts: Accounts) -> None:
        self.limits = GuessLimits()
        self._accounts = accounts
        self._key = secrets.token_bytes(32)
        self._right_or_pending: dict[bytes, asyncio.Task[int | None]] = {}
        # A flood of guesses gets one core and one hash's memory.
        self._hashing = asyncio.Lock()

    async def account(self, name: str, password: str, address: str) -> Account | None:
        """Past a limit even the right password is refused, or the limit would hide nothing."""
        accounts = await asyncio.to_thread(self._accounts.named, name := tidy_name(name))
        if wait_s := self.limits.wait_s(name, address):
            raise TooManyGuessesError(wait_s)
        offer = hmac.digest(
            self._key, repr((name, password, [a.secret for a in accounts])).encode(), "sha256"
        )
        if offer not in self._right_or_pending:
            self._right_or_pending[offer] = self._start(offer, accounts, name, password, address)
        if (index := await asyncio.shield(self._right_or_pending[offer])) is None:
            return None
        self.limits.welcome(name, address)
        return accounts[index]

    def _start(
        self, offer: bytes, accounts: list[Account], name: str, password: str, address: str
    ) -> asyncio.Task[int | None]:
        take_back = self.limits.count(name, address)

        async def verify() -> int | None:
            async with self._hashing:
                index = await asyncio.to_thread(_accepting, accounts, password)
            if index is None:
                del self._right_or_pending[offer]
                # An unknown name may be a password in the wrong field.
                log.warning(
                    "Wrong password from %s for %s", address, repr(name) if accounts else "an unknown name"
                )
            else:
                take_back()
            return index

        return asyncio.create_task(verify())


def _accepting(accounts: list[Account], password: str) -> int | None:
    index = next((index for index, account in enumerate(accounts) if account.accepts(password)), None)
    if index is None and not any(account.hashed for account in accounts):
        passwords.spend_a_hash()
    return index

"""Receivers, through Apprise. An address may hold a secret, so only a receiver's name is ever shown."""

import hashlib
import logging
import re
from typing import Any

from beamsight.errors import InputError, import_extra
from beamsight_host.fleet.alerts.wording import Letter

# Apprise waits 4 s for an answer. A receiver that is slower would be sent each notice again and again.
ANSWER_TIMEOUT_S = 20.0
# These hand the text on untouched, to a program or as plain mail. Any other may be a chat.
_VERBATIM = re.compile(r"(mailto|json|xml|form)s?")
# These read Markdown even in what Apprise sends as plain text.
_ALWAYS_MARKDOWN = re.compile(r"discord|guilded|mmosts?|zulip|revolt|ryver|twist|wxteams|webex")
_PASSWORD = re.compile(r"(?<=//)([^/:]*):[^/]*@|[?&](pass|password)=[^&]*", re.IGNORECASE)
_CAUSES = (
    (r"error=(\d{3})", "it answered with HTTP status {}"),
    (r"authenticat|\b535\b", "it refused the login"),
    (r"certificate|ssl|tls", "TLS failed"),
    (r"timed out|timeout", "it didn't answer in time"),
    (r"refused|connect|not known|resolve", "it can't be reached"),
)


class Receiver:
    def __init__(self, name: str | None, url: str, source: str) -> None:
        """One from the command line has no name: it gets one that outlasts a new password."""
        apprise = import_extra("apprise", "fleet", "Sending notices")
        for library in ("apprise", "urllib3"):  # Both log addresses.
            logging.getLogger(library).propagate = False
            logging.getLogger(library).addHandler(logging.NullHandler())
        # With a time limit, all receivers would share Apprise's few threads, which a hanging one fills.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
        asset.app_id, asset.app_desc, asset.app_url = "Beamsight", "Beamsight", ""
        asset.image_url_mask = asset.image_url_logo = ""
        self._service: Any = apprise.Apprise.instantiate(url, asset=asset)
        if self._service is None:
            raise InputError(
                f"{source}: is not an address that Apprise takes, such as json://HOST/PATH or "
                "mailtos://USER:PASSWORD@DOMAIN?to=ADDRESS (it is not shown, as it may hold a secret)"
            )
        if "rto=" not in url:
            self._service.socket_read_timeout = ANSWER_TIMEOUT_S
        if "overflow=" not in url:  # A service that refused a long message would never be sent a later one.
            self._service.overflow_mode = apprise.OverflowMode.TRUNCATE
        self._scheme = self._service.url(privacy=True).partition(":")[0]
        self._apprise = apprise.Apprise(self._service, asset=asset)
        digest = hashlib.sha256(_PASSWORD.sub(r"\1", url).encode(errors="replace")).hexdigest()
        self.name = name or f"{self._scheme}-{digest[:6]}"
        self.max_characters = int(self._service.body_maxlen)

    def literal(self, text: str) -> str:
        """Apprise escapes plain text for HTML and Markdown. This covers what chats read even so."""
        if _VERBATIM.fullmatch(self._scheme):
            return text
        if _ALWAYS_MARKDOWN.fullmatch(self._scheme) and self._service.resolve_format("text") == "text":
            text = re.sub(r"[\\`*_~|\[\]>#]", r"\\\g<0>", text)
        return re.sub(r"[@<]|](?=\()", "\\g<0>\u200b", text)  # No mention, tag or disguised link survives it.

    def send(self, letter: Letter) -> str | None:
        """Why it failed, if it did, in our words: Apprise's may quote the address."""
        kind = "success" if letter.all_clear else "warning"
        result = self._apprise.notify(letter.body, letter.title, kind, body_format="text")
        if result:
            return None
        said = " ".join(entry.message for entry in result.logs())
        causes = (
            words.format(*found.groups())
            for sign, words in _CAUSES
            if (found := re.search(f"(?i){sign}", said))
        )
        return next(causes, "it didn't take the message")

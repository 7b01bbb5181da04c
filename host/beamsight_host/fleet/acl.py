"""Entries for Mosquitto's `acl_file`. They are what stops one box from speaking as another."""

from beamsight.formats.messages.topics import ROOT, down_topic, unit_key, up_topic

# No box can have this name, since `@` is encoded in a box's.
COLLECTOR_USER = "fleet@collector"


def box_acl(unit_id: str) -> str:
    return (
        f"user {unit_key(unit_id)}\n"
        f"topic write {up_topic(unit_id, '#')}\n"
        f"topic read {down_topic(unit_id, '#')}\n"
    )


def collector_acl(user: str = COLLECTOR_USER) -> str:
    return f"user {user}\ntopic read {ROOT}/+/up/#\ntopic write {ROOT}/+/down/#\n"

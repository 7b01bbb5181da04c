"""`beamsight fleet people`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beamsight_common.cli.app import new_app
from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.fleet.extra import need_fleet_extra
from beamsight_host.fleet.people.person import Role

if TYPE_CHECKING:
    from beamsight_host.fleet.database import store

app = new_app(
    "Say who may sign in to the dashboard.\n\nExample: beamsight fleet people add ana --role operator"
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="What the person signs in as.")]
PasswordFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Holds the password.  [default: ask, or read standard input]"),
]
_ROLES = "A viewer sees everything. An operator may also acknowledge alerts and place boxes."


@app.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(case_sensitive=False, help=_ROLES)] = Role.VIEWER,
    password_file: PasswordFile = None,
    database: Database = DEFAULT_DATABASE,
) -> None:
    """Add a person. From the first one on, the dashboard asks everybody to sign in.

    Example: beamsight fleet people add ana --role operator --database sqlite:///fleet.db
    """
    with _opened(database, create=True) as opened:
        from beamsight_host.fleet.people.roster import add_person, check_name

        add_person(opened, check_name(name), role, _new_password(password_file))
    typer.echo(f"Added {name} ({role}) to {opened.name}.")


@app.command()
def password(name: Name, password_file: PasswordFile = None, database: Database = DEFAULT_DATABASE) -> None:
    """Give a person a new password, which signs them out everywhere.

    Example: beamsight fleet people password ana
    """
    with _opened(database) as opened:
        from beamsight_host.fleet.people.roster import set_password

        set_password(opened, name, _new_password(password_file))
    typer.echo(f"{name} has a new password, and is signed out everywhere.")


@app.command()
def role(
    name: Name,
    role: Annotated[Role, typer.Argument(case_sensitive=False, help=_ROLES)],
    database: Database = DEFAULT_DATABASE,
) -> None:
    """Change a person's role.

    Example: beamsight fleet people role ana viewer
    """
    with _opened(database) as opened:
        from beamsight_host.fleet.people.roster import set_role

        set_role(opened, name, role)
    typer.echo(f"{name} now has the role {role}.")


@app.command()
def remove(name: Name, database: Database = DEFAULT_DATABASE) -> None:
    """Remove a person, and sign them out everywhere. What they acknowledged keeps their name.

    Example: beamsight fleet people remove ana
    """
    with _opened(database) as opened:
        from beamsight_host.fleet.people.roster import list_people, remove_person

        remove_person(opened, name)
        last = (
            "" if list_people(opened) else " Nobody is left, and the dashboard still asks people to sign in."
        )
    typer.echo(f"Removed {name}.{last}")


@app.command("list")
def list_(database: Database = DEFAULT_DATABASE) -> None:
    """List the people and their roles. Those of a login file are not among them.

    Example: beamsight fleet people list
    """
    with _opened(database) as opened:
        from beamsight_host.fleet.people.roster import list_people

        lines = [f"{person.role:8}  {person.name}" for person in list_people(opened)]
    typer.echo("\n".join(lines) or "Nobody yet: `beamsight fleet people add` adds a person.")


@contextmanager
def _opened(database: str, create: bool = False) -> Iterator["store.Database"]:
    need_fleet_extra()
    from beamsight_host.fleet.database.store import open_database

    with open_database(database, create) as opened:
        yield opened


def _new_password(file: Path | None) -> str:
    if file:
        from beamsight_common.mqtt.access import read_password

        return read_password(file)
    if sys.stdin.isatty():
        return str(typer.prompt("New password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().lstrip("\ufeff").strip()

"""The tables of people and their sessions."""

from sqlalchemy import Column, Connection, Double, Table, Text

from beamsight_host.fleet.database.schema import metadata

# A removed person keeps a row with no hash: neither the login file nor an empty table then lets anyone in.
people = Table(
    "people",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text),
    Column("password_hash", Text),
)

sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("name", Text),
    Column("seal", Text),
    Column("began_unix_s", Double),
    Column("used_unix_s", Double),
)


def add_people_tables(connection: Connection) -> None:
    connection.exec_driver_sql(
        "CREATE TABLE people (name TEXT PRIMARY KEY, role TEXT NOT NULL, password_hash TEXT)"
    )
    connection.exec_driver_sql(
        "CREATE TABLE sessions (token_hash TEXT PRIMARY KEY, name TEXT NOT NULL, seal TEXT NOT NULL, "
        "began_unix_s FLOAT8 NOT NULL, used_unix_s FLOAT8 NOT NULL)"
    )

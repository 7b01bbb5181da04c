"""Choosing a reader by a file's content, and streaming the profiles of many files."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from beamsight.errors import InputError
from beamsight.formats.text import check_file
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight_host.lidars import licel, messages, minimpl, netcdf, text_table
from beamsight_host.lidars.source import Notes, Selection

HEAD_BYTES = 65_536
"""Enough to reach the first whole message of a log that starts in the middle of one."""
SAME_WAVELENGTH_NM = 10.0


class Reader(Protocol):
    """What a reader's module holds."""

    NAME: str
    LIMIT_BYTES: int

    def recognises(self, head: bytes) -> bool: ...

    def read(self, path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]: ...


READERS: tuple[Reader, ...] = (
    netcdf,
    minimpl,
    licel,
    messages,
    text_table,
)


def read_profiles(
    paths: str | Path | Iterable[str | Path], selection: Selection | None = None, notes: Notes | None = None
) -> Iterator[RawProfile]:
    """The profiles of files and folders. Bad records, and bad files among good ones, go to `notes`."""
    selection, notes = selection or Selection(), notes or Notes()
    files = list_files([paths] if isinstance(paths, str | Path) else paths)
    errors = []
    for path in files:
        try:
            yield from _read_file(path, selection, notes)
        except InputError as error:
            errors.append(error)
            if str(path) not in notes.skipped:
                notes.skip(path, str(error).partition("\n")[0])
    if len(errors) == len(files):
        raise errors[0]


def list_files(paths: Iterable[str | Path]) -> list[Path]:
    """A folder stands for its visible files in order of name, which is that of time for every logger."""
    files = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: No such file or directory")
        inside = (
            sorted(p for p in path.iterdir() if p.is_file() and p.name[0] != ".") if path.is_dir() else None
        )
        if inside == []:
            raise InputError(f"{path}: the folder holds no files")
        files += inside or [path]
    if not files:
        raise InputError("no files were given")
    return files


def _read_file(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    reader = _reader_for(path)
    check_file(path, reader.LIMIT_BYTES)
    found = False
    for profile in reader.read(path, selection, notes):
        found = True
        yield _with_selection(path, profile, selection)
    if not found:
        cause = notes.first_cause.get(str(path), "it has no records")
        raise InputError(f"{path}: holds no readable {reader.NAME} profile: {cause}")


def _reader_for(path: Path) -> Reader:
    check_file(path, max(reader.LIMIT_BYTES for reader in READERS))
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    for reader in READERS:
        if reader.recognises(head):
            return reader
    raise InputError(f"{path}: is none of the known formats: {'; '.join(r.NAME for r in READERS)}")


def _with_selection(path: Path, profile: RawProfile, selection: Selection) -> RawProfile:
    asked_nm = selection.wavelength_nm
    if asked_nm is not None and abs(asked_nm - profile.wavelength_nm) > SAME_WAVELENGTH_NM:
        raise InputError(f"{path}: was measured at {profile.wavelength_nm:g} nm, not {asked_nm:g} nm")
    if selection.elevation_deg is None and selection.altitude_m is None:
        return profile
    return replace(
        profile,
        elevation_deg=profile.elevation_deg if selection.elevation_deg is None else selection.elevation_deg,
        altitude_m=profile.altitude_m if selection.altitude_m is None else selection.altitude_m,
    )

"""The `beamsight` command, and the readers of other lidars' files, which are this package's public API."""

from beamsight.lazy import exports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from beamsight_host.lidars.reading import read_profiles
    from beamsight_host.lidars.source import Notes, Selection
    from beamsight_host.lidars.tables import read_overlap, read_sounding

__all__ = ["Notes", "Selection", "read_overlap", "read_profiles", "read_sounding"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = exports(
        __name__,
        {
            "lidars.reading": "read_profiles",
            "lidars.source": "Notes Selection",
            "lidars.tables": "read_overlap read_sounding",
        },
    )

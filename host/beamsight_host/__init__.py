"""The `beamsight` command, and this package's public API: other lidars' files, and the quicklook."""

from beamsight.lazy import exports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from beamsight_host.lidars.reading import read_profiles
    from beamsight_host.lidars.sounding import read_sounding
    from beamsight_host.lidars.source import Notes, Selection
    from beamsight_host.lidars.tables import read_overlap
    from beamsight_host.plots.notebook import quicklook

__all__ = ["Notes", "Selection", "quicklook", "read_overlap", "read_profiles", "read_sounding"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = exports(
        __name__,
        {
            "lidars.reading": "read_profiles",
            "lidars.source": "Notes Selection",
            "plots.notebook": "quicklook",
            "lidars.sounding": "read_sounding",
            "lidars.tables": "read_overlap",
        },
    )

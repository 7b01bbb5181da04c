"""The one look of every subcommand, on the box and on the host."""

import typer


def new_app(about: str | None = None) -> typer.Typer:
    """Plain help, which keeps `[table]` names and examples as they are typed. `about` is for groups."""
    return typer.Typer(
        help=about,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

"""Where a long-running command's log goes."""

import logging


def log_to_stderr() -> None:
    """With no time: the journal adds its own."""
    logging.basicConfig(format="%(levelname)s: %(message)s")
    for package in ("beamsight_common", "beamsight_edge"):
        logging.getLogger(package).setLevel(logging.INFO)

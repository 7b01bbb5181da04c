"""What systemd starts: picks the release to run, or rolls back, and becomes `beamsight-edge run`.

It always runs from the factory installation, so no update can break it.
Example: python -m beamsight_edge.management.start --data-dir /var/lib/beamsight
"""

import argparse
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

from beamsight.version import __version__
from beamsight_edge.management.releases import FACTORY, RELEASE_VARIABLE, Releases, ReleaseState

# More than one, so that a power cut isn't blamed on the release.
TRIAL_STARTS = 3
# A release that has proved itself and then stops starting has probably been damaged on the card.
PROVEN_STARTS = 10


def choose_release(releases: Releases) -> ReleaseState:
    """Count this start against the current release, and give up on one that has had its chances."""
    state = releases.read()
    if state.current == FACTORY:
        return state
    try:
        with releases.locked():
            counted = _counted(releases, releases.read())
            releases.write(counted)
    except OSError:
        # A trial whose starts can't be counted might never end.
        return _counted(releases, state.rolled_back("the card can't be written") if state.on_trial else state)
    return counted


def _counted(releases: Releases, state: ReleaseState) -> ReleaseState:
    if state.factory_version not in ("", __version__):
        return ReleaseState()  # Someone has reinstalled the box by hand, and means that version to run.
    while state.current != FACTORY:
        if not (releases.site(state.current) / "beamsight_edge" / "__main__.py").is_file():
            state = state.rolled_back("its files are missing")
        elif state.unproven_starts >= (TRIAL_STARTS if state.on_trial else PROVEN_STARTS):
            state = state.rolled_back(f"it crashed or hung on {state.unproven_starts} starts in a row")
        else:
            return replace(state, unproven_starts=state.unproven_starts + 1, factory_version=__version__)
    return replace(state, factory_version="")


def release_environment(site: Path) -> dict[str, str]:
    """A release's own packages come first; those it doesn't carry, such as Aravis, are the factory's."""
    return {**os.environ, "PYTHONPATH": str(site)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--data-dir", type=Path, required=True)
    releases = Releases(parser.parse_known_args()[0].data_dir)
    state = choose_release(releases)
    own_packages = state.current != FACTORY
    environment = release_environment(releases.site(state.current)) if own_packages else dict(os.environ)
    print(f"Starting release {state.current}. {state.last_failure}".strip(), file=sys.stderr, flush=True)
    # The alarm outlives the exec, and kills a release that never confirms itself, whatever its code does.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(state.trial_s)
    arguments = [sys.executable, "-P", "-m", "beamsight_edge", "run", *sys.argv[1:]]
    os.execve(sys.executable, arguments, {**environment, RELEASE_VARIABLE: state.current})


if __name__ == "__main__":
    main()

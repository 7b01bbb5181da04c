"""The code of an earlier commit, and commands timed in it and in this one by turns."""

import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("shared", "edge", "host")
_RUNNER = """
import contextlib, io, json, sys, time
from beamsight_host.cli import main
print(main.__file__, flush=True)
for line in sys.stdin:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(said := io.StringIO()):
        start = time.process_time()
        status = main.main(json.loads(line))
    print(json.dumps(said.getvalue() if status else time.process_time() - start), flush=True)
"""


class NoHistoryError(Exception):
    pass


def check_out(commit: str, folder: Path, repository: Path = ROOT) -> Path:
    try:
        done = subprocess.run(["git", "archive", commit, *PACKAGES], cwd=repository, capture_output=True)
    except FileNotFoundError:
        raise NoHistoryError(f"it needs git, to take commit {commit} from the history") from None
    if done.returncode:
        raise NoHistoryError(
            f"commit {commit} is not in this copy's git history; use a full clone, or `git fetch --unshallow`"
        )
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                (path := folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.read())
    return folder


@contextmanager
def timer(tree: Path) -> Iterator[Callable[[Sequence[str | Path]], float]]:
    """Yields a function from a command's arguments to its processor seconds, run by that code."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(tree / name) for name in PACKAGES)}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", _RUNNER], stdin=pipe, stdout=pipe, text=True, env=environment
    ) as child:
        if child.stdin is None or child.stdout is None or not child.stdout.readline().startswith(str(tree)):
            raise RuntimeError(f"the code in {tree} did not start")
        ask, answers = child.stdin, child.stdout

        def seconds(arguments: Sequence[str | Path]) -> float:
            print(json.dumps(list(map(str, arguments))), file=ask, flush=True)
            if isinstance(answer := json.loads(answers.readline()), str):
                raise RuntimeError(answer)
            return float(answer)

        yield seconds

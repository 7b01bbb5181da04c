"""Starts one subcommand, importing only its module so that `--help` is quick and a box stays small."""

import argparse
import importlib
import os
import sys
from collections.abc import Mapping, Sequence

from beamsight.errors import BeamsightError, InputError
from beamsight.version import __version__

INTERRUPTED = 130
# How the loader, the thread library, OpenCV, C++ and extension modules report that they were refused memory.
_NO_MEMORY = (
    "failed to map segment",
    "cannot allocate memory",
    "can't start new thread",
    "insufficient memory",
    "bad_alloc",
    "without exception set",
    "without setting an exception",
)


def launch(
    program: str,
    about: str,
    example: str,
    package: str,
    commands: Mapping[str, str],
    arguments: Sequence[str],
) -> int:
    """Run the Typer `app` of `<package>.<command>`, and turn the expected errors into one line."""
    # The matrices are small: a pool of threads only spins, and costs a box memory and watts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        prog=program,
        usage=f"{program} COMMAND [OPTIONS]",
        description="\n".join([about, "", "commands:", *(f"  {k:12}{v}" for k, v in commands.items())]),
        epilog=f"Example: {example}\nEach command has its own --help.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{program} {__version__}")
    parser.add_argument("COMMAND", choices=commands, help=argparse.SUPPRESS)
    try:
        command = parser.parse_args(arguments[:1] or ["--help"]).COMMAND
        app = importlib.import_module(f"{package}.{command}").app
        app(list(arguments[1:]), prog_name=f"{program} {command}")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except BeamsightError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        print(f"Error: {cause}", file=sys.stderr)
        wrong_path = (
            FileNotFoundError,
            FileExistsError,
            IsADirectoryError,
            NotADirectoryError,
            PermissionError,
        )
        return 2 if isinstance(error, wrong_path) else 1
    except Exception as error:
        if not _is_lack_of_memory(error):
            raise
    else:
        return 0
    # Out here the traceback has let go of what filled the memory.
    print("Error: out of memory; give it less at a time, or run it where there is more", file=sys.stderr)
    return 1


def _is_lack_of_memory(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, MemoryError)
        or any(sign in str(error).lower() for sign in _NO_MEMORY)
        or _is_lack_of_memory(error.__context__)
    )

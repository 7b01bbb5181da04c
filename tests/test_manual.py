"""The manual and the help stay true to the product."""

import importlib
import pkgutil
import re
from pathlib import Path

import pytest
import typer.main

from beamsight_edge.cli import main as edge
from beamsight_host.cli import main as host

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = {"beamsight": host, "beamsight-edge": edge}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def commands():
    """Every command and subcommand, by the words that start it."""

    def walk(words, command):
        yield words, command
        for name, below in getattr(command, "commands", {}).items():
            yield from walk(f"{words} {name}", below)

    found = {}
    for program, main in PROGRAMS.items():
        for name in main.COMMANDS:
            app = importlib.import_module(f"{main.__package__}.{name}").app
            found.update(walk(f"{program} {name}", typer.main.get_command(app)))
    return found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_every_help_has_an_example(commands):
    assert [
        words for words, command in commands.items() if "Example" not in f"{command.help}{command.epilog}"
    ] == []


def test_every_example_uses_options_that_exist(commands):
    texts = [page.read_text(encoding="utf-8") for page in PAGES] + [
        one.help or "" for one in commands.values()
    ]
    lines = [
        line
        for text in texts
        for line in re.findall(r"beamsight(?:-edge)? [^`\n#|&]+", text.replace("\\\n", ""))
    ]
    wrong, checked = [], 0
    for line in lines:
        if starts := [words for words in commands if f"{line} ".startswith(f"{words} ")]:
            parameters = [one for words in starts for one in commands[words].params]
            known = {"--help", *(name for one in parameters for name in (*one.opts, *one.secondary_opts))}
            wrong += [(line, option) for option in re.findall(r" (--[\w-]+)", line) if option not in known]
            checked += 1
    assert (wrong, checked > 100) == ([], True)


@pytest.mark.parametrize("main", PROGRAMS.values(), ids=PROGRAMS)
def test_every_command_module_is_listed(main):
    names = (module.name for module in pkgutil.iter_modules([str(Path(main.__file__).parent)]))
    offered = {
        name for name in names if hasattr(importlib.import_module(f"{main.__package__}.{name}"), "app")
    }
    assert offered == set(main.COMMANDS)

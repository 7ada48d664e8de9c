"""What the manual says of commands, names and other pages is so."""

import doctest
import re
import shlex
from importlib import import_module

import pytest
import typer

from patchswarm.cli.app import build_app
from support.manual import PAGES, ROOT, blocks

COMMANDS = typer.main.get_command(build_app()).commands
ROWS = re.findall(r"^\| `(\w+)[^`]*` \| .*? \|(.*?)\|.*\|$", PAGES["commands.md"], re.MULTILINE)


def parse(line):
    name, *arguments = shlex.split(line.rstrip(" &"), comments=True)[1:]
    COMMANDS[name].make_context(name, arguments)


def test_the_command_reference_has_every_command_and_option():
    real = {
        name: {flag for one in command.params for flag in one.opts + one.secondary_opts}
        for name, command in COMMANDS.items()
    }
    listed = {name: {*re.findall(r"--[\w-]+", cell), "--json", "--debug"} for name, cell in ROWS}
    assert listed == {name: {f for f in flags if f[0] == "-"} for name, flags in real.items()}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_commands_help_has_an_example_that_parses(name):
    examples = COMMANDS[name].help.partition("Example")[2]
    lines = re.findall(rf"patchswarm {name}\b[^;\n]*", examples)
    assert lines
    for line in lines:
        parse(line)


def test_every_command_in_the_manual_parses():
    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"^patchswarm \w.*", text, re.MULTILINE)
    assert len(lines) > len(COMMANDS)
    for line in lines:
        parse(line)
    with pytest.raises(Exception, match="--fast"):
        parse("patchswarm run demo --fast")


def test_the_python_reference_has_every_public_name():
    sections = re.split(r"^## (patchswarm\S+)$", PAGES["api.md"], flags=re.MULTILINE)[1:]
    assert len(sections) == 2 * 7
    for package, text in zip(sections[::2], sections[1::2], strict=True):
        listed = re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE)
        assert sorted(listed) == sorted(import_module(package).__all__)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = folder / (name or page)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target.name].lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"(docs/{page})" not in PAGES["README.md"]] == ["README.md"]


def test_the_examples_in_docstrings():
    packages = [path.parent for path in ROOT.glob("*/py.typed")]
    files = [path for package in packages for path in package.rglob("*.py")]
    names = [
        ".".join(["patchswarm", *path.relative_to(ROOT).with_suffix("").parts])
        for path in files
        if ">>> " in path.read_text(encoding="utf-8")
    ]
    assert names and not any(doctest.testmod(import_module(name)).failed for name in names)

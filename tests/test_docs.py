"""The README, the pages under docs/ and every --help show things that work."""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

from tests.manual import blocks, first_missing_line, prose, run_page
from tests.surface import commands

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = commands()
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def invocations(script):
    """The words of each `tbds` command in a piece of shell."""
    joined = script.replace("\\\n", " ")
    found = re.findall(r"(?:^|&&|[;|])\s*(?:\S*/)?(tbds [^\n;|&>]*)", joined, re.MULTILINE)
    return [shlex.split(command, comments=True) for command in found]


def unknown_words(words):
    name = max((n for n in COMMANDS if words[: len(n.split())] == n.split()), key=len)
    command, rest = COMMANDS[name], words[len(name.split()) :]
    flags = {"--help", *(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))}
    given = [word.split("=")[0] for word in rest if word.startswith("--")]
    if name == "tbds":
        given = rest
    return [word for word in given if word not in flags]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def with_marks(page):
    needs_mpi = b"from mpisppy" in page.read_bytes()
    return pytest.param(page, id=page.stem, marks=[pytest.mark.integration] * needs_mpi)


@pytest.mark.parametrize("page", list(map(with_marks, PAGES)))
def test_the_examples_run(page, tmp_path):
    for folder in ("examples", "fixtures", "benchmarks"):
        if (ROOT / folder).is_dir():
            shutil.copytree(ROOT / folder, tmp_path / folder)
    run_page(page.read_text(encoding="utf-8"), tmp_path)


@each_page
def test_commands_that_are_not_run_use_flags_that_exist(page):
    skipped = [b for b in blocks(page.read_text(encoding="utf-8")) if "not run" in b.directive]
    scripts = [command for block in skipped for command, _ in block.commands()]
    assert [w for s in scripts for words in invocations(s) for w in unknown_words(words)] == []


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page.read_text(encoding="utf-8"))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_table_from_the_paper_names_code_that_exists():
    page = ROOT / "docs" / "architecture.md"
    links = re.findall(r"\[`(\w+)`\]\((\S+\.py)\)", page.read_text(encoding="utf-8"))
    assert links
    for name, file in links:
        code = (page.parent / file).read_text(encoding="utf-8")
        assert re.search(rf"^(def|class) {name}\b", code, re.MULTILINE), name


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    text = COMMANDS[name].get_help(click.Context(COMMANDS[name], info_name=name))
    examples = invocations("".join(re.split(r"Examples?:\n", text)[1:]).split("Options:")[0])
    assert any(" ".join(words).startswith(name) for words in examples)
    assert [word for words in examples for word in unknown_words(words)] == []


@pytest.mark.parametrize("name", ["solve", "generate", "evaluate", "saa"])
def test_the_command_line_page_names_every_flag(name):
    page = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    options = [p for p in COMMANDS[f"tbds {name}"].params if isinstance(p, click.Option)]
    assert [p.opts[0] for p in options if not re.search(f"`{p.opts[0]}[ `]", page)] == []


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nfalse\ntrue\n```",
        "<!-- exit: 1 -->\n```sh\ntrue\n```",
        "```console\n$ echo 12\n1\n```",
        "1. In a list:\n\n   ```python\n   assert False\n   ```",
        "```python\nx = 1\n```\n```pycon\n>>> x\n2\n```",
    ],
)
def test_a_wrong_example_is_caught(page, tmp_path):
    with pytest.raises(AssertionError):
        run_page(page, tmp_path)


def test_shown_output_keeps_its_order_but_not_its_times():
    assert first_missing_line("a ...\n...\nc  (0.10 s)", "a 1\nb\nc (12.34 s)") is None
    assert first_missing_line("b\na", "a\nb") == "a"


def test_a_wrong_flag_or_command_is_caught():
    script = "pip install . && bin/tbds solve a \\\n --jsn --gap=1 | cat\ntbds slove"
    assert [unknown_words(words) for words in invocations(script)] == [["--jsn"], ["slove"]]

"""The manual matches the product."""

import re
from pathlib import Path

import pytest

import nsresolve
from nsresolve.cli.main import COMMANDS

TOP = Path(__file__).parent.parent
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", TOP / "fixtures/README.md", *sorted(TOP.glob("docs/*.md"))]
EXAMPLES = [
    pytest.param(code, id=f"{page.name}-{number}")
    for page in (TOP / "README.md", TOP / "docs/api.md")
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    if not code.startswith('"""')  # a script, which tests/test_api_scripts.py runs
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_a_python_example_runs(code, monkeypatch):
    monkeypatch.chdir(TOP)
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("session", re.findall(r"```console\n(.*?)```", PAGES[0].read_text(), re.DOTALL))
def test_the_readmes_output_is_what_the_commands_print(cli, session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for step in session.split("$ nsresolve ")[1:]:
        command, _, shown = step.partition("\n")
        pattern = ".*".join(map(re.escape, shown.split("...\n")))
        assert re.fullmatch(pattern, cli(*command.split()).out, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", (TOP / "docs/architecture.md").read_text())
    assert len(paths) > 40
    assert [path for path in paths if not (TOP / "nsresolve" / path).exists() and not (TOP / path).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in TOP.glob("docs/*.md") if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_every_rule_has_its_section():
    headings = re.findall(r"^## ([a-z-]+)$", (TOP / "docs/audit-rules.md").read_text(), re.MULTILINE)
    assert headings == [rule.value for rule in nsresolve.Rule]


def test_every_command_and_public_name_is_documented():
    commands, api = ((TOP / "docs" / name).read_text() for name in ("commands.md", "api.md"))
    assert [name for name in COMMANDS if f"`{name}" not in commands] == []
    assert [name for name in nsresolve.__all__ if name not in api or not getattr(nsresolve, name)] == []

"""The manual matches the product."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import nsresolve
from fixtures import notice_page
from nsresolve.cli.main import COMMANDS, build_app

TOP = Path(__file__).parent.parent
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", TOP / "fixtures/README.md", *sorted(TOP.glob("docs/*.md"))]


def text_of(page):
    return page.read_text("utf-8")


def blocks(language):
    """A block that starts with a docstring is a script, which test_api_scripts.py runs."""
    return [
        pytest.param(code, id=f"{page.name}-{number}")
        for page in PAGES
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL))
        if not code.startswith('"""') and (language != "python" or code.startswith("import "))
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs(code, monkeypatch):
    monkeypatch.chdir(TOP)
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("session", blocks("console"))
def test_a_console_example_shows_what_the_commands_print(cli, session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert session.startswith("$ nsresolve ")
    for step in session.split("$ nsresolve ")[1:]:
        command, _, shown = step.partition("\n")
        pattern = ".*".join(map(re.escape, shown.split("...\n")))
        printed = cli(*shlex.split(command)).out
        assert re.fullmatch(pattern, printed, re.DOTALL), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_command_on_an_image_that_the_tests_lack_has_real_options(page):
    for line in re.findall(r"^(?:\$ |\s*(?:- )?(?:run: )?)nsresolve ([a-z-]+ .*)$", text_of(page), re.MULTILINE):
        name, *words = line.split("#")[0].split()
        if name in COMMANDS:
            command = typer.main.get_command(build_app([name])).commands[name]
            command = getattr(command, "commands", {}).get(words[0], command)
            known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
            assert {word for word in words if re.fullmatch(r"--?[a-z][a-z-]*", word)} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], file


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", (TOP / "docs/architecture.md").read_text("utf-8"))
    assert len(paths) > 40
    assert [path for path in paths if not (TOP / "nsresolve" / path).exists() and not (TOP / path).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in TOP.glob("docs/*.md") if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []


def test_every_rule_has_its_section():
    headings = re.findall(r"^## ([a-z0-9-]+)$", (TOP / "docs/audit-rules.md").read_text("utf-8"), re.MULTILINE)
    assert headings == [rule.value for rule in nsresolve.Rule]


def test_every_command_and_public_name_is_documented():
    commands, api = ((TOP / "docs" / name).read_text("utf-8") for name in ("commands.md", "api.md"))
    assert [name for name in COMMANDS if f"`{name}" not in commands] == []
    assert [name for name in nsresolve.__all__ if name not in api or not getattr(nsresolve, name)] == []


def test_the_page_of_notices_is_up_to_date():
    assert text_of(notice_page.PAGE) == notice_page.page_text(), "run: python -m fixtures.notice_page"

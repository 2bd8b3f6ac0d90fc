"""The docs' commands and code run, their output is real, and their reference is the schema's."""

import re
import shlex
from pathlib import Path

import pytest
import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These go on from a cluster of real hosts; test_cluster.py and test_failures.py hold their like.
NEED_HOSTS = ("tatonne resume results",)
FIGURE = r"-?\d[\d,]*\.\d{3}\b"


def steps(page):
    """Each block of code, and each command with the output that is shown for it."""
    pattern = r"```(python|sh|console)\n(.*?)```|\| `(tatonne run [^`]*)` \|"
    for language, block, cell in re.findall(pattern, page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            yield block, None
        elif language == "console":
            yield from re.findall(r"^\$ (tatonne .*)\n((?:[^$].*\n|\n)*)", block, re.MULTILINE)
        else:
            commands = re.findall(r"^tatonne .*", block or f"{cell} --runtime inline", re.MULTILINE)
            yield from ((each, "") for each in commands if not each.startswith(NEED_HOSTS))


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps(p))], ids=lambda page: page.name)
def test_a_page_works_from_top_to_bottom(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    for text, shown in steps(page):
        if shown is None:
            assert "assert" in text
            exec(text, names)
        else:
            end = cli(*shlex.split(text, comments=True)[1:])
            assert end.code == 0, f"{text}: {end.err}"
            assert set(re.findall(FIGURE, shown)) <= set(re.findall(FIGURE, end.out))


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run python docs/reference.py"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)

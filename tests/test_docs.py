"""The docs' commands and code run, their output is real, and their reference is the schema's."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These go on from a cluster of real hosts; test_cluster.py and test_failures.py hold their like.
NEED_HOSTS = ("tatonne resume results",)


def steps(page):
    """Each block of code, each file with its path, and each command with the output shown."""
    pattern = r"```(python|sh|console|csv|toml)\n(.*?)```|\| `(tatonne run [^`]*)` \|"
    for language, block, cell in re.findall(pattern, page.read_text("utf-8"), re.DOTALL):
        if language in ("csv", "toml"):
            if named := re.match(r"# (\S+/\S+\.(csv|toml))\n", block):  # a file to save
                yield block, Path(named[1])
        elif language == "python":
            if named := re.match(r"# (\S+/\S+\.py)\n", block):
                yield block, Path(named[1])
            else:
                yield block, None
        elif language == "console":
            yield from re.findall(r"^\$ (tatonne .*)\n((?:[^$].*\n|\n)*)", block, re.MULTILINE)
        else:
            commands = re.findall(r"^tatonne .*", block or f"{cell} --runtime inline", re.MULTILINE)
            yield from ((each, "") for each in commands if not each.startswith(NEED_HOSTS))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("page", [p for p in PAGES if any(steps(p))], ids=lambda page: page.name)
def test_a_page_works_from_top_to_bottom(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    for text, shown in steps(page):
        if isinstance(shown, Path):
            shown.parent.mkdir(exist_ok=True)
            shown.write_text(text, "utf-8")
        elif shown is None:
            assert "assert" in text
            exec(text, names)
        else:
            end = cli(*shlex.split(text, comments=True)[1:])
            assert end.code == 0, f"{text}: {end.err}"
            assert_shown(shown, end.out)


def assert_shown(shown, printed):
    """Each line is printed, in this order, but for spacing, times and process ids."""
    rest = iter(map(steady, printed.splitlines()))
    for line in filter(None, map(steady, shown.replace("…", "").splitlines())):
        assert line in rest, f"{line!r} is not in\n{printed}"


def steady(line):
    return " ".join(re.sub(r"─|[\d.]+ s\b|(?<=  )\d{2,} *$", "", line).split())


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run python docs/reference.py"
    assert reference.API.read_text("utf-8") == reference.api(), "run python docs/reference.py"
    assert reference.COMPATIBILITY.read_text("utf-8") == reference.compatibility()


def test_each_public_docstring_lists_its_arguments():
    for name, thing in reference.documented().items():
        listed = re.findall(
            r"^\| `\W*(\w+)`", "\n".join(reference.entry(name, thing)), re.MULTILINE
        )
        assert sorted(listed) == sorted(each.name for each in reference.parameters(thing)), name


@pytest.mark.slow
def test_the_contributor_s_steps_add_an_asset_and_a_method(tmp_path):
    """Each block names its file in its first line. They are applied to a copy of the package."""
    shutil.copytree(ROOT / "tatonne", tmp_path / "tatonne")
    text = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    for language, name, block in re.findall(r"```(py|diff)\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        if language == "diff":
            lines = block.splitlines(keepends=True)
            old, new = ("".join(x[1:] for x in lines if x[0] != other) for other in "+-")
            assert old in path.read_text("utf-8"), name
            block = path.read_text("utf-8").replace(old, new)
        path.write_text(block, "utf-8")
    path = os.pathsep.join(map(str, (tmp_path, ROOT / "tests")))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "text": True}
    end = subprocess.run([sys.executable, "-m", "pytest"], capture_output=True, **options)
    assert "2 passed" in end.stdout, end.stdout


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)

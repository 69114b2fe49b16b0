"""Runs the code that the README and the docs show, in a folder with the files that it names."""

import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import treeten

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    x = np.random.default_rng(0).normal([175, 40, 3], [8, 10, 1], (300, 3))
    table = np.column_stack([x, x[:, 0] * x[:, 2] / x[:, 1].clip(10)])
    for name in ("data.csv", "new.csv", "samples.csv"):
        np.savetxt(
            tmp_path / name, table, delimiter=",", header="height,age,load,strength", comments=""
        )
    return tmp_path


def run_python(page, folder):
    (folder / "shown.py").write_text("\n".join(blocks(page, "python")))
    subprocess.run([sys.executable, "shown.py"], cwd=folder, check=True)
    cache = f"--cache-dir={folder.parent / 'mypy'}"
    subprocess.run(
        [sys.executable, "-m", "mypy", cache, "--ignore-missing-imports", "shown.py"],
        cwd=folder,
        check=True,
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_and_commands_run(page, folder):
    for name, text in re.findall(r"`(\S+\.toml)`:\s+```toml\n(.*?)```", page.read_text(), re.S):
        (folder / name).write_text(text)
    if blocks(page, "python"):
        run_python(page, folder)
    # The other lines install and build, which the package check has done to come this far.
    lines = re.findall(r"^(?:treeten|printf) .*", "".join(blocks(page, "sh")), re.M)
    subprocess.run(["bash", "-e", "-c", "\n".join(lines)], cwd=folder, check=True)


def test_cpp_runs(folder):
    source, calls = "", ""
    for number, block in enumerate(block for page in PAGES for block in blocks(page, "cpp")):
        includes = re.compile(r"^#include .*\n", re.M)
        body = includes.sub("", block).strip()
        if not body.startswith("int main"):
            body = f"int main() {{\n{body}\nreturn 0; }}"
        source += (
            "".join(includes.findall(block)) + body.replace("main", f"shown_{number}", 1) + "\n"
        )
        calls += f"if (shown_{number}() != 0) return 1;"
    (folder / "main.cpp").write_text(f"{source}int main() {{ {calls} }}\n")
    lists = "".join(blocks(ROOT / "README.md", "cmake"))
    (folder / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.22)\nproject(shown CXX)\nadd_executable(app main.cpp)\n{lists}"
    )
    prefix = os.environ.get("TREETEN_PREFIX", Path(treeten.__file__).parent)
    for command in (
        ["cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}"],
        ["cmake", "--build", "build"],
        ["build/app"],
    ):
        subprocess.run(command, cwd=folder, check=True)


def test_links_lead_somewhere():
    for page in PAGES:
        prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles
                ]


def test_graphviz_shows_names_as_text():
    tree = treeten.Tree.binary(['say "hi"', "<b>\\N</b>", "a&amp;b"])
    svg = subprocess.run(
        ["dot", "-Tsvg"], input=tree.to_dot(), text=True, capture_output=True, check=True
    )
    for name in ("say &quot;hi&quot;", "&lt;b&gt;\\N&lt;/b&gt;", "a&amp;amp;b"):
        assert name in svg.stdout


def test_every_public_name_has_a_docstring():
    for module in (treeten, treeten.hjb, treeten.sites):
        for name in set(module.__all__) - {"__version__"}:
            assert inspect.getdoc(getattr(module, name)), name

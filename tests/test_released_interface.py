"""A program written against an earlier release still finds the names, arguments and flags that it used."""

import ast
import json
import re
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, surface
from tests.support.manual import commands_in, parse
from tests.support.released import RELEASES, released_python, unpack_release


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    return unpack_release(request.param, tmp_path_factory.mktemp("release"))


def surface_of(folder):
    script = Path(surface.__file__).read_text()
    printed = subprocess.run(
        **released_python(folder, "-c", script), stdout=subprocess.PIPE, check=True
    ).stdout
    return set(json.loads(printed))


def borrowed_names(folder):
    """What a module only imported for its own use was never on offer, unless `__all__` lists it."""
    for module in surface.MODULES:
        path = folder / module.replace(".", "/")
        tree = ast.parse((path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text())
        offered = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = {alias.asname or alias.name for alias in node.names}
                yield from (f"{module}.{name}" for name in names - offered)


def test_names_arguments_and_flags_are_all_still_there(release):
    borrowed = re.compile("|".join(rf"{re.escape(name)}\b" for name in borrowed_names(release)))
    promised = {fact for fact in surface_of(release) if not borrowed.match(fact)}
    assert "operators.pipeline.Pipeline.feed takes arrival in place 2" in promised
    assert sorted(promised - surface_of(ROOT)) == []


def test_the_commands_in_its_manual_are_still_understood(release):
    commands = [
        command
        for page in [release / "README.md", *release.glob("docs/*.md")]
        for command in commands_in(page)
    ]
    assert len(commands) > 30
    for command in commands:
        parse(command)
    for module in set(
        re.findall(r"python -m ([\w.]+)", "".join(map(Path.read_text, release.glob("docs/*.md"))))
    ):
        path = ROOT / module.replace(".", "/")
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists()

"""The examples in the docs work as printed."""

import re
from pathlib import Path

from dual_mode_dwa.sim.layout import Layout
from dual_mode_dwa.world.mapfile import save_map

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(f"```(?:{language})\n(.*?)```", text, re.DOTALL)


def test_the_example_files(cli, write, tmp_path):
    save_map(tmp_path / "office.yaml", Layout((5, 3)).grid())
    for text in blocks("files.md", "yaml|csv"):
        write(text.split()[1], text)  # each starts with its name, in a comment
    assert cli("run", "errand.yaml")[0] == 0
    assert cli("bench", "routes.csv", "--robot", "rover.yaml")[0] == 0


def test_the_python_examples(capsys):
    for code in blocks("usage.md", "python"):
        exec(code, {})
    command, run = capsys.readouterr().out.splitlines()
    assert "False" in command and run.startswith("arrived")

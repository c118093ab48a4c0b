"""What importing mmcvx costs, and what the examples may import."""

import importlib
import re


def test_importing_and_help_load_nothing_heavy(python):
    script = (
        "import sys, mmcvx.cli\n"
        "mmcvx.cli.app(['--help'], standalone_mode=False)\n"
        "assert not {'cvxpy', 'matplotlib', 'numpy'} & sys.modules.keys()\n"
        "problem = mmcvx.problems.L21.bank()['complex']\n"
        "mmcvx.check(problem, mmcvx.solve(problem), cvxpy=False)\n"
        "assert not {'cvxpy', 'matplotlib', 'networkx'} & sys.modules.keys()\n"
    )
    python("-c", script)


def test_the_examples_and_the_manual_import_only_public_names(root):
    files = [root / "README.md", *root.glob("docs/*.md"), *root.glob("examples/**/*.py")]
    text = "\n".join(path.read_text("utf-8") for path in files)
    imports = re.findall(r"^ *from (mmcvx\S*) import (.*)", text, re.M)
    assert ("mmcvx.problems", "L21") in imports
    for module, names in imports:
        public = {*getattr(importlib.import_module(module), "__all__", ()), "blocks"}
        assert set(names.split(", ")) <= public, module

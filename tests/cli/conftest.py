import sys

import pytest

from mmcvx.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A command line in an empty folder: its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["mmcvx", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run

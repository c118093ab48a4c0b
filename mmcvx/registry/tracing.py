"""Run the tests that entries name, and see whether they enter the code that the entries name."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mmcvx.problems.errors import InputError
from mmcvx.registry.links import Link
from mmcvx.registry.records import Entry, Erratum

Run = dict[str, Any]  # one test's "id", "outcome" and the functions that it "entered"


def _runs(tests: Sequence[str], root: Path, options: Sequence[str]) -> tuple[list[Run], str]:
    """What ran, and the end of pytest's output."""
    files = sorted({test.partition("::")[0] for test in tests})
    files = [file for file in files if (root / file).is_file()]
    if not files:
        return [], ""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "wanted").write_text(json.dumps(list(tests)), "utf-8")
        command = [sys.executable, "-m", "pytest", "-q", "-p", "mmcvx.registry.tracer", *options]
        done = subprocess.run(
            [*command, "--continue-on-collection-errors", f"--rootdir={root}", *files],
            cwd=root,
            env=os.environ | {"MMCVX_TRACES": folder},
            capture_output=True,
            text=True,
            errors="replace",
        )
        texts = (file.read_text("utf-8") for file in Path(folder).glob("*.jsonl"))
        runs = [json.loads(line) for text in texts for line in text.splitlines()]
    return runs, (done.stdout + done.stderr)[-2000:] if done.returncode else ""


def is_named(test: str, identifier: str) -> bool:
    """Whether pytest's `identifier` is this test, or one of its cases."""
    return identifier == test or identifier.startswith((f"{test}[", f"{test}::"))


def _entered(link: Link, runs: list[Run]) -> bool:
    """A class counts as entered with any of its own methods."""
    file, lines = str(link.path), range(link.line, link.line + link.text.count("\n"))
    return any(line in lines for run in runs for line in run["entered"].get(file, ()))


def _faults(record: Entry | Erratum, runs: list[Run]) -> Iterator[str]:
    passed = []
    for test in record.tests:
        own = [run for run in runs if is_named(test, run["id"])]
        passed += [run for run in own if run["outcome"] == "passed"]
        if not own:
            yield f"there is no test {test}"
        elif any(run["outcome"] == "failed" for run in own):
            yield f"{test} fails"
    for link in record.code if isinstance(record, Entry) else ():
        try:
            if not _entered(link, passed):
                yield f"no passing test of this entry runs {link}"
        except InputError as error:
            yield str(error).removeprefix("link: ")


def link_faults(
    records: Sequence[Entry | Erratum], root: Path, options: Sequence[str] = ()
) -> list[str]:
    """One line for each link that is dead, fails or is not run. `options` go to pytest."""
    runs, output = _runs([test for record in records for test in record.tests], root, options)
    found = [f"{record.key}: {fault}" for record in records for fault in _faults(record, runs)]
    return found + [output] * bool(found and output)

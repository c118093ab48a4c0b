"""Solvers that run in another process, where a hang or a crash can be stopped and reported."""

import multiprocessing
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import chain, count, repeat
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx import files
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.verification.runners.loading import load_object
from mmcvx.verification.runners.running import Mode, Outcome, run_here

SHOWN_OUTPUT = 2000  # bytes from the end of a failed program's output


def _end_group(pid: int, kill: Callable[[], None]) -> None:
    """End a process that leads its own group, and everything that it started."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    kill()


def _ending(code: int | None) -> str:
    if code is not None and code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with status {code}"


def read_answer(problem: Problem, path: Path) -> Outcome:
    """The arrays in an answer file, left as they are for the grader to judge."""
    try:
        return Outcome(files.load_answer(problem, path))
    except InputError as error:
        said = str(error).replace(f"{path.parent}{os.sep}", "")
        said, lacking, _ = said.partition(". Give it as")  # advice for the command line
        said += lacking and f". Save the answer as {', '.join(problem.parts)}"
        return Outcome(error=f"the answer could not be read: {said}")


def _stored_iterates(path: Path) -> list[tuple[float, float, Any]]:
    """From the optional `iterates`, stacked on the last axis, and their `times` in seconds."""
    arrays = files.read(path)
    stack = np.moveaxis(np.atleast_1d(arrays.get("iterates", [])), -1, 0)
    times = chain(np.ravel(arrays.get("times", [])), repeat(np.nan))
    return list(zip(count(), times, stack))


class Command:
    """A program that reads an instance from {input} and writes its answer to {output}."""

    def __init__(self, template: str, suffix: str, timeout: float) -> None:
        try:
            self.words = shlex.split(
                template.replace("\\", "\\\\") if os.name == "nt" else template
            )
        except ValueError as error:
            raise InputError(f"--command: {error} in {template!r}") from None
        for field in "{input}", "{output}":
            if not any(field in word for word in self.words):
                raise InputError(f"--command: expected {field} in it, got {template!r}")
        if shutil.which(self.words[0]) is None:
            raise InputError(f"--command: found no program called {self.words[0]!r}")
        self.suffix, self.timeout = suffix, timeout

    def __call__(self, problem: Problem, mode: Mode = "plain") -> Outcome:
        if mode in ("patient", "watched"):  # a program's settings and loops are its own
            return Outcome()
        with tempfile.TemporaryDirectory(prefix="mmcvx-", ignore_cleanup_errors=True) as folder:
            given, answer = (Path(folder, name + self.suffix) for name in ("input", "output"))
            files.save_problem(given, problem)
            words = [
                word.replace("{input}", str(given)).replace("{output}", str(answer))
                for word in self.words
            ]
            # A file, not a pipe, which a stray child could hold open for ever.
            with Path(folder, "log").open("w+b") as log:
                began = time.perf_counter()
                fault = self._run(words, log)
                seconds = time.perf_counter() - began
                log.seek(max(log.seek(0, os.SEEK_END) - SHOWN_OUTPUT, 0))
                said = log.read().decode(errors="replace").strip()
            if not fault and not answer.exists():
                fault = "wrote no {output} file"
            if fault:
                return Outcome(None, seconds, f"the program {fault}" + (said and f":\n{said}"))
            outcome = read_answer(problem, answer)._replace(seconds=seconds)
            traced = mode == "traced" and not outcome.error
            return outcome._replace(iterates=_stored_iterates(answer)) if traced else outcome

    def _run(self, words: list[str], log: Any) -> str:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        try:
            code = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            return f"timed out after {self.timeout:g} s"
        finally:
            _end_group(process.pid, process.kill)
            process.wait()
        return _ending(code) if code else ""

    def close(self) -> None:
        """Nothing outlives a call."""


def _serve(pipe: Any, spec: str, problem_spec: str | None) -> None:
    if hasattr(os, "setsid"):
        os.setsid()
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # standard output is for results
    try:
        if problem_spec:
            load_object(problem_spec)
        solver = load_object(spec)
        if not callable(solver):
            raise InputError(f"{spec}: expected a function, got {type(solver).__name__}")
    except InputError as error:
        pipe.send(str(error))
        return
    pipe.send("")
    with suppress(EOFError):
        while True:
            kind, data, mode = pipe.recv()
            outcome = run_here(solver, kind(**data), mode)
            sys.stdout.flush()
            try:
                pipe.send(outcome)
            except Exception:
                returned = type(outcome.answer).__name__
                pipe.send(Outcome(error=f"the solver returned a {returned}, not numbers"))


class Worker:
    """A Python function, given as file.py:name, in a process that is replaced when it fails."""

    def __init__(self, spec: str, problem_spec: str | None, timeout: float) -> None:
        self.specs, self.timeout = (spec, problem_spec), timeout
        self.process: Any = None
        if fault := self._start():
            raise InputError(fault)

    def _start(self) -> str:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, *self.specs))
        self.process.start()
        theirs.close()
        fault, reply = self._reply(max(self.timeout, 30))  # imports can be slow
        if reply:
            self.close()
        return f"importing {self.specs[0]} {fault}" if fault else reply

    def _reply(self, timeout: float) -> tuple[str, Any]:
        """The worker's next message, or why there is none."""
        try:
            if self.pipe.poll(timeout):
                return "", self.pipe.recv()
            fault = f"timed out after {timeout:g} s"
        except (EOFError, ConnectionError):
            self.process.join(5)
            fault = f"crashed: it {_ending(self.process.exitcode)}"
        except BaseException:
            self.close()
            raise
        self.close()
        return fault, None

    def __call__(self, problem: Problem, mode: Mode = "plain") -> Outcome:
        if self.process is None and (fault := self._start()):
            return Outcome(error=fault)
        with suppress(ConnectionError):  # the reply then says how it ended
            self.pipe.send((type(problem), problem._held, mode))
        fault, outcome = self._reply(self.timeout)
        return Outcome(error=f"the solver {fault}") if fault else outcome

    def close(self) -> None:
        if self.process is not None:
            _end_group(self.process.pid, self.process.kill)
            self.process.join()
            self.pipe.close()
            self.process = None

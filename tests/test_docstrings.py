"""Every public callable says what it takes and gives, and its examples run."""

import doctest
import importlib
import inspect
import pkgutil
from enum import Enum

import pytest
from docstring_parser import numpydoc

import mmcvx

PACKAGES = ["", ".experiments", ".files", ".problems", ".problems.blocks", ".prox", ".registry"]
PACKAGES += [".solvers", *(f".systems.{name}" for name in mmcvx.systems.__all__)]
# Users read these on a result, and never import them.
RETURNED = """
    experiments.sweeps.outcome:Failure modelling.randomisation:Randomised
    problems.forms.convex_concave:Descent registry.links:Link solvers.result:Record
    solvers.rowsparse.path:Path solvers.rowsparse.reweighted:Reweighted systems.km.baselines:Choice
    systems.km.tracking:Block verification.runners.reweighted:PassReports
""".split()  # noqa: SIM905
MOST_USED = """
    check check_adjoint check_gradient check_prox cite equation errata formulation ground_truth
    randomise solve solve_path solver_test variants verify experiments.sweep files.load_problem
    files.read problems.L21 systems.aml.estimate systems.doa.estimate systems.juice.detect
    systems.km.search systems.ml.estimate systems.relay.design
""".split()  # noqa: SIM905
LONGEST_SIGNATURE = 500


def described_members(kind):
    """Those with a docstring are public. One that overrides another inherits its docstring."""
    for base in kind.__mro__:
        if base.__module__.startswith("mmcvx"):
            for name, member in vars(base).items():
                function = getattr(member, "__func__", member)
                if inspect.isfunction(function) and function.__doc__ and not name.startswith("_"):
                    yield function


def public():
    named = {f"mmcvx.{name}": pkgutil.resolve_name(f"mmcvx.{name}") for name in RETURNED}
    for package in PACKAGES:
        module = importlib.import_module(f"mmcvx{package}")
        values = {f"mmcvx{package}.{name}": getattr(module, name) for name in module.__all__}
        named |= {name: value for name, value in values.items() if callable(value)}
    for kind in filter(inspect.isclass, list(named.values())):
        named |= {f"{f.__module__}.{f.__qualname__}": f for f in described_members(kind)}
    return named


PUBLIC = public()


def is_plain(value):
    return inspect.isclass(value) and issubclass(value, Exception | Enum | str)


def faults(value):
    """What a docstring leaves out, or names though the code does not have it."""
    text = value.__doc__ or ""
    if not text or text.startswith(f"{value.__name__}("):  # a dataclass makes one up
        return ["no docstring"]
    if is_plain(value):
        return []
    parsed, signature = numpydoc.parse(inspect.cleandoc(text)), inspect.signature(value)
    taken = {name for name in signature.parameters if name != "self" and name != "cls"}
    items = [
        (name.strip(" *"), item) for item in parsed.params for name in item.arg_name.split(",")
    ]
    described = {name for name, item in items if item.description}
    found = [f"{name} is not described" for name in taken - described if name[0] != "_"]
    for name, item in items:
        if item.args[0] == "param" and name not in taken:
            found.append(f"{name} is no argument")
        if not item.type_name and "*" not in item.arg_name:
            found.append(f"{name} has no type or shape")
    gives = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if gives and not any(result.description for result in parsed.many_returns):
        found.append("its result is not described")
    return sorted(found)


def test_every_argument_and_result_is_described():
    assert len(PUBLIC) > 250
    assert {name: found for name, value in PUBLIC.items() if (found := faults(value))} == {}


def test_a_gap_in_a_docstring_is_found():
    def scaled(x, gain, unit) -> float:
        """Scale.

        Parameters
        ----------
        x
            Anything.
        unit : str
        factor : float
            What `gain` was once called.
        """

    assert faults(lambda x: x) == ["no docstring"]
    assert faults(scaled) == [
        "factor is no argument",
        "gain is not described",
        "its result is not described",
        "unit is not described",
        "x has no type or shape",
    ]


def test_a_function_or_problem_says_what_it_raises():
    from mmcvx.problems import Problem

    silent = set()
    for package in PACKAGES:
        module = importlib.import_module(f"mmcvx{package}")
        for value in (getattr(module, name) for name in module.__all__):
            is_problem = inspect.isclass(value) and Problem in value.__mro__[1:]
            if inspect.isfunction(value) or is_problem:
                silent |= set() if numpydoc.parse(value.__doc__).raises else {value.__name__}
    assert silent == {"constant", "hermitian_variable", "l21_norm", "lift"}  # these check nothing


def test_help_shows_short_signatures():
    shown = {name: str(inspect.signature(f)) for name, f in PUBLIC.items() if not is_plain(f)}
    shown = {name: text for name, text in shown.items() if name != "mmcvx.Report"}  # 18 fields
    assert {name for name, text in shown.items() if len(text) > LONGEST_SIGNATURE} == set()
    assert {name for name, text in shown.items() if "numpy." in text or ".abc." in text} == set()


def test_the_most_used_have_an_example():
    assert [name for name in MOST_USED if ">>>" not in PUBLIC[f"mmcvx.{name}"].__doc__] == []


WITH_EXAMPLES = {value: name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")}


@pytest.mark.parametrize("value", WITH_EXAMPLES, ids=WITH_EXAMPLES.get)
def test_an_example_prints_what_it_shows(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(value.__doc__, {}, value.__name__, None, 0)
    flags, said = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    assert runner.run(example, out=said.append) == (0, len(example.examples)), "".join(said)

"""Between an answer, the values of CVXPY's variables, and the columns of the conic form."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.constants import dense
from mmcvx.problems.base import Part
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, hermitian_part

#: Arrays by the id of a variable.
Values = dict[int, Array]
_KINDS = {"hermitian": "Hermitian", "diag": "diagonal", "sparsity": "sparse", "imag": "imaginary"}
_KINDS |= dict.fromkeys(["symmetric", "PSD", "NSD"], "symmetric")


def of_its_kind(variable: cp.Variable, value: Array) -> Array:
    """The nearest value with the variable's structure. Signs and bounds are left as they are."""
    kind = variable.attributes
    if kind["imag"]:
        value = 1j * value.imag
    elif not variable.is_complex():
        value = value.real
    if kind["diag"]:
        value = np.diag(value.diagonal())
    if kind["sparsity"]:
        mask = np.zeros(variable.shape, bool)
        mask[variable.sparse_idx] = True
        value = value * mask
    if kind["symmetric"]:  # a complex one is not Hermitian
        return (value + value.mT) / 2
    return hermitian_part(value) if any(map(kind.get, ("hermitian", "PSD", "NSD"))) else value


def lost_structure(variable: cp.Variable) -> list[Any]:
    """The constraints behind a complex variable's attributes, which CVXPY leaves out."""
    kind = variable.attributes
    if not variable.is_complex():
        return []
    if kind["symmetric"]:
        mirrored = np.arange(variable.size).reshape(variable.shape).mT.ravel()
        entries = cp.vec(variable, order="C")
        return [entries == entries[mirrored]]
    if kind["diag"] or kind["sparsity"]:
        zeros = of_its_kind(variable, np.full(variable.shape, 1j)) == 0
        return [variable[zeros] == 0] if zeros.any() else []
    if kind["imag"] and variable.is_hermitian():
        return [*variable.domain, cp.real(variable) == 0, variable == variable.H]
    return variable.domain


class Variables:
    """A snapshot's variables by name. A Toeplitz variable's answer is its matrix, not its lags."""

    def __init__(self, copies: Mapping[str, Any], originals: Mapping[str, Any]) -> None:
        self.copies = dict(copies)
        self.structures = {n: v.toeplitz for n, v in originals.items() if hasattr(v, "toeplitz")}
        self._names = {variable.id: name for name, variable in originals.items()}
        self.parts = {name: Part(v.shape, not v.is_complex()) for name, v in self.copies.items()}
        self.parts |= {name: Part(s.shape, s.real) for name, s in self.structures.items()}

    def name(self, key: Any) -> Any:
        """The name that a key of an answer stands for."""
        variables = key.variables() if isinstance(key, cp.Expression) else []
        if len(variables) == 1 and (key is variables[0] or hasattr(variables[0], "toeplitz")):
            return self._names.get(variables[0].id, f"another problem's {variables[0].name()}")
        return str(key)

    def by_name(self, answer: Mapping[Any, Any]) -> dict[str, Any]:
        names = list(map(self.name, answer))
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"answer: expected each part once, got {twice[0]} twice")
        return dict(zip(names, answer.values(), strict=True))

    def kind(self, name: str) -> str:
        """A variable's structure, in a word."""
        declared = (word for key, word in _KINDS.items() if self.copies[name].attributes[key])
        return "Toeplitz" if name in self.structures else next(declared, "real")

    def values(self, answer: Mapping[str, Array]) -> Values:
        """The nearest values of each variable's kind."""
        return {
            self.copies[name].id: self.structures[name].unknowns(value)
            if name in self.structures
            else of_its_kind(self.copies[name], value)
            for name, value in answer.items()
        }

    def answer(self, values: Values) -> dict[str, Array]:
        found = {name: values[variable.id] for name, variable in self.copies.items()}
        return found | {name: s.matrix(found[name]) for name, s in self.structures.items()}


class Columns:
    """Where the real and imaginary part of each entry lies among n columns."""

    def __init__(self, variables: list[cp.Variable], places: Mapping[int, Any], n: int) -> None:
        self.n, self.complex = n, {variable.id: variable.is_complex() for variable in variables}
        found = {v.id: np.resize(dense(places.get(v.id, 0)), v.shape) for v in variables}
        signed = {key: np.rint([at.real, at.imag]).astype(int) for key, at in found.items()}
        # Column numbers start at one, and a vector is padded with a zero at the front.
        self._at = {key: np.abs(place) for key, place in signed.items()}
        self._signs = {key: np.sign(place) for key, place in signed.items()}
        #: The number of each column's variable, or −1 if CVXPY added it.
        self.group = self.spread({key: k + 1 for k, key in enumerate(self._at)}).astype(int) - 1
        self.own = self.group >= 0

    def of(self, keys: list[int]) -> Array:
        """Which columns belong to these variables."""
        marked = np.zeros(self.n + 1, bool)
        for key in keys:
            marked[self._at[key]] = True
        return marked[1:]

    def vector(self, values: Values) -> Array:
        x = np.zeros(self.n + 1)
        for key, value in values.items():
            x[self._at[key]] = self._signs[key] * [value.real, value.imag]
        return x[1:]

    def values(self, x: Array) -> Values:
        padded = np.concatenate([[0], x])
        parts = {key: self._signs[key] * padded[at] for key, at in self._at.items()}
        return {k: re + 1j * im if self.complex[k] else re for k, (re, im) in parts.items()}

    def spread(self, sizes: Mapping[int, Any]) -> Array:
        """Sizes of entries as sizes of columns."""
        x = np.zeros(self.n + 1)
        for key, size in sizes.items():
            x[self._at[key]] = size
        return x[1:]

    def gathered(self, sizes: Array, values: Values) -> Values:
        """Sizes of columns as sizes of entries: the lesser part's, or the entry's own."""
        padded = np.concatenate([[np.inf], np.where(sizes > 0, sizes, np.inf)])
        least = {key: padded[at].min(axis=0) for key, at in self._at.items()}
        return {
            k: np.maximum(np.where(s < np.inf, s, 0), np.abs(values[k])) for k, s in least.items()
        }

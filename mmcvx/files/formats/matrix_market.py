"""MatrixMarket files, through SciPy, once their declared size is known to fit."""

import io
import re
from collections.abc import Iterator

import numpy as np

from mmcvx.files.contents import Variable
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array


def is_matrix_market(text: str) -> bool:
    return text[:14].lower() == "%%matrixmarket"


def matrix_market_variables(text: str, stem: str) -> Iterator[Variable]:
    from scipy.io import mminfo, mmread

    data = (text.rstrip() + "\n").encode()  # SciPy's parser reads past a last line with no end
    rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(data))
    if symmetry != "general" and rows != columns:
        raise ValueError(f"a {symmetry} matrix must be square")
    if layout == "array" and symmetry != "general":  # SciPy would fill a short one with zeros
        numbers = len(re.sub(rb"(?m)^%.*", b"", data).split()) - 2
        triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        if numbers != triangle * (2 if field == "complex" else 1):
            raise ValueError(f"it declares {triangle} entries and has {numbers} numbers")

    def load() -> Array:
        require_size(stem, (entries,))
        matrix = mmread(io.BytesIO(data))
        return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)

    yield Variable(stem, (rows, columns), load if rows and columns else None)

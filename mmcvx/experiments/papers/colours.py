"""A method has one colour in all of its paper's pictures, and its settings are shades of it."""

import zlib

#: Each paper's methods, in the order of Matplotlib's ten colours. Ours come first, in blue.
_PAPERS = [
    ["estimate", "Algorithm 1", "Algorithm 2", "strongest probe", "(7) solved to convergence"],
    ["mmcvx", "Alg. 2", "SVT", "PETRELS"],
    [
        *("detect", "IRW-ADMM", "MAP-ADMM", "ADMM", "F-ADM", "SPARROW", "SOMP", "Oracle LS"),
        *("T-SBL", "MAP-ADMM + MMSE", "Oracle MMSE"),
    ],
    [
        *("Mean of 8 exact fits", "DMO", "Dual+GD", "SDRwR", "NNM"),
        *("Exhaustive", "Random beams", "Hierarchical"),
    ],
    [
        *("L-BFGS, full", "ISA, full", "ISA, sub", "Matching pursuit", "Fully analog"),
        *("Sohrabi-Yu, full", "SDR-AltMin, sub", "ISA, full, hybrid ends", "", "L-BFGS, sub"),
        "Fully digital",
    ],
]
_COLOURS = [*(f"C{k}" for k in range(10)), "black"]
METHODS = {name: _COLOURS[k] for names in _PAPERS for k, name in enumerate(names) if name}


def method_of(label: str) -> str:
    """The longest known name that a label starts with, before a comma."""
    starts = [name for name in METHODS if label == name or label.startswith(f"{name},")]
    return max(starts, key=len, default=label)


def colour(method: str, shade: float) -> tuple[float, ...]:
    """`shade` runs from 0, the colour itself, to 1, its palest."""
    from matplotlib.colors import to_rgb

    own = to_rgb(METHODS.get(method) or f"C{zlib.crc32(method.encode()) % 10}")
    return tuple(part + 0.55 * shade * (1 - part) for part in own)

"""Join real and imaginary parts wherever their names say so, in columns or in variables."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mmcvx.files.contents import Contents, Note, joined, leaf
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

REAL, IMAGINARY = ("real", "re"), ("imag", "im", "imaginary")
#: In a heading only: as variables, I and Q are more often two matrices.
IN_PHASE, QUADRATURE = ("i", "inphase"), ("q", "quadrature")


def _split(heading: str) -> tuple[str, str]:
    """A heading without its word for a part, and that word. `Re(y1)` gives "y 1" and "re"."""
    heading = re.sub(r"(?i)in.phase", "inphase", heading)
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", heading)]
    for known in (REAL + IMAGINARY, IN_PHASE + QUADRATURE):
        if part := next((word for word in words if word in known), ""):
            words.remove(part)
            break
    return " ".join(word for word in words if word != "part"), part


def joined_columns(table: Array, headings: Sequence[str], note: Note) -> Array:
    """One complex column for each pair such as real,imag or I,Q. Any other table is unchanged."""
    named, pairs = list(map(_split, headings)), list[tuple[int, int]]()
    for second, (stem, part) in enumerate(named):
        partners = (*REAL, "") if part in IMAGINARY else IN_PHASE if part in QUADRATURE else ()
        used = [first for first, _ in pairs]
        firsts = (k for k, (s, p) in enumerate(named) if s == stem and p in partners)
        if (first := next((k for k in firsts if k not in used), None)) is not None:
            pairs.append((first, second))
    if not pairs or np.iscomplexobj(table):
        return table
    reals, imaginaries = map(list, zip(*sorted(pairs), strict=True))
    example = f"{headings[reals[0]]},{headings[imaginaries[0]]}"
    if other := [text for k, text in enumerate(headings) if k not in reals + imaginaries]:
        raise InputError(
            f"the columns {example} are one complex column, but {other[0]!r} is no part of one. "
            f"Pick the columns, as in name=FILE:{example}"
        )
    note(f"joined columns such as {example} into complex numbers")
    return joined(table[:, reals], table[:, imaginaries])


def with_parts(names: Collection[str]) -> set[str]:
    """The names, and those under which their parts may be stored."""
    words = [form for word in REAL + IMAGINARY for form in (word, word.title(), word.upper())]
    spelled = (name + joint + word for name in names for joint in ("_", "") for word in words)
    return {*names, *words, *spelled}


def _whole(name: str, words: Sequence[str]) -> str | None:
    """Y for a name such as Y_imag, Y.imag or YImag, and "" for imag itself."""
    either = "|".join(words)
    match = re.fullmatch(rf"(?:(.+)[._])?(?i:{either})", name)
    match = match or re.fullmatch(rf"(.+)(?=[A-Z])(?i:{either})|(.*[A-Z\d])(?:{either})", name)
    return match and next((stem for stem in match.groups() if stem), "")


def join_variables(contents: Contents, stem: str, own: Collection[str], note: Note) -> None:
    """Put each pair of parts under the name of the whole, or else under the file's `stem`.

    A name among `own` is a datum in its own right, and so no part.
    """
    for imaginary in list(contents.names):
        if (whole := _whole(imaginary, IMAGINARY)) is None or leaf(imaginary) in own:
            continue
        reals = [name for name in contents.names if _whole(name, REAL) == whole]
        if not (real := next((x for x in (*reals, whole) if x in contents.names), "")):
            continue
        if real != whole and (whole in contents.names or leaf(real) in own):
            continue  # the whole is there beside its parts
        if real == whole and np.iscomplexobj(contents.arrays.get(real, 0)):
            continue
        name, parts = whole or stem, [contents.arrays.pop(x, None) for x in (real, imaginary)]
        contents.names = [x for x in contents.names if x not in (real, imaginary)] + [name]
        refusal = contents.refused.pop(real, "") or contents.refused.pop(imaginary, "")
        if refusal:
            contents.refused[name] = refusal
        elif parts[0] is None or parts[1] is None:
            continue  # it was not asked for
        elif parts[0].shape != parts[1].shape or np.iscomplexobj(parts[0] + parts[1]):
            contents.refused[name] = f"{real} and {imaginary} are not two real arrays of one shape"
        else:
            contents.arrays[name] = joined(parts[0], parts[1])
            note(f"joined {real} and {imaginary} into complex numbers")
        contents.nameless |= not whole and len(contents.names) == 1

"""The registry's plain text as LaTeX or Markdown. Mathematics between dollar signs is kept."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

_MATHS = re.compile(r"(\$[^$\s](?:[^$]*[^$\s])?\$)")
_TEXT = {character: "\\" + character for character in "#$%&_"} | {
    # BibTeX counts even escaped braces.
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "§": r"\S{}",
}
_SYMBOLS = {character: character for character in "<>|"} | dict(
    pair.split(maxsplit=1)
    for pair in re.split(
        r"\s{2,}",
        r"""ℓ \ell  ‖ \|  − -  × \times  · \cdot  ± \pm  ≤ \le  ≥ \ge  ≠ \ne  ≈ \approx  ∞ \infty
        → \to  ← \gets  ⇒ \Rightarrow  ∈ \in  ⊂ \subset  ⊆ \subseteq  ⪰ \succeq  ⪯ \preceq  ≻ \succ
        ⊗ \otimes  ⊙ \odot  ∘ \circ  √ \surd  ∑ \sum  ∏ \prod  ∇ \nabla  ∂ \partial  ⟨ \langle
        ⟩ \rangle  † \dagger  ′ {}'  ° {}^\circ  ½ \frac12  µ \mu  ϵ \epsilon  ϕ \phi""",
    )
)
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0308": '"',
    "\u030c": "v",
}
_MATHS_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u030c": "check"}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"


def _symbol(character: str) -> str | None:
    """The character in mathematics mode, if it belongs there."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character in _GREEK_CAPITALS or ("α" <= character <= "ω" and character not in "ος"):
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return "\\" + (name.title() if character.isupper() else name.lower())
    if script := {"<super>": "^", "<sub>": "_"}.get(
        unicodedata.decomposition(character).partition(" ")[0]
    ):
        base = unicodedata.normalize("NFKC", character)
        return f"{{}}{script}{{{_symbol(base) or base}}}"
    return None


def _latex_character(match: re.Match[str]) -> str:
    base, accent = match[1], match[2]
    if (symbol := _symbol(base)) is not None:
        if accent in _MATHS_ACCENTS:
            symbol = rf"\{_MATHS_ACCENTS[accent]}{{{symbol}}}"
        return rf"\ensuremath{{{symbol}}}"
    if accent in _ACCENTS:
        return rf"{{\{_ACCENTS[accent]}{{{base}}}}}"
    return _TEXT.get(base, base) + accent


def _converted(text: str, prose: Callable[[str], str], maths: Callable[[str], str]) -> str:
    pieces = _MATHS.split(" ".join(text.split()))
    return "".join((maths if i % 2 else prose)(piece) for i, piece in enumerate(pieces))


def latex(text: str) -> str:
    """Text that LaTeX and BibTeX print as it reads, with no package."""

    def prose(piece: str) -> str:
        piece = unicodedata.normalize("NFD", piece).replace("=\u0338", "≠")
        return re.sub(r"(.)([\u0300-\u036f]?)", _latex_character, piece)

    return _converted(text, prose, str)


def markdown(text: str) -> str:
    """One line of Markdown that is safe inside a table."""
    return _converted(
        text,
        lambda piece: re.sub(r"[\\`*_\[\]<|~$]", r"\\\g<0>", piece),
        lambda piece: piece.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}"),
    )


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))

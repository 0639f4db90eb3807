"""The part of TeX's mathematics that we write, and a parser for it.

Both pdfLaTeX with amsmath and matplotlib's mathtext accept every command in `SYMBOL_COMMANDS`,
which is the allow-list for a user's symbols. The parsed tree is used to write MathML and to
estimate widths.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from hatgsa.errors import Mistake, suggest


def _pairs(text: str) -> dict[str, str]:
    return dict(zip(text.split()[::2], text.split()[1::2], strict=True))


GREEK = _pairs(
    "alpha α beta β gamma γ delta δ epsilon ϵ varepsilon ε zeta ζ eta η theta θ vartheta ϑ iota ι "
    "kappa κ lambda λ mu μ nu ν xi ξ pi π varpi ϖ rho ρ varrho ϱ sigma σ varsigma ς tau τ "
    "upsilon υ phi ϕ varphi φ chi χ psi ψ omega ω Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π "
    "Sigma Σ Upsilon Υ Phi Φ Psi Ψ Omega Ω"
)
LETTERS = GREEK | _pairs("ell ℓ infty ∞ partial ∂")
MARKS = _pairs("prime ′ ast ∗ star ⋆ dagger † circ ∘ pm ± cdot ⋅ to → rightarrow →")
ACCENTS = _pairs("hat ^ widehat ^ tilde ~ widetilde ~ bar ¯ overline ‾ dot ˙ ddot ¨ vec → check ˇ")
FONTS = ("mathrm", "mathit", "mathbf", "mathsf", "mathcal", "text")
OPERATORS = MARKS | _pairs(
    "times × leq ≤ geq ≥ neq ≠ in ∈ ldots … lfloor ⌊ rfloor ⌋ lceil ⌈ rceil ⌉ sum ∑ int ∫ { { } }"
)
FUNCTIONS = ("exp", "ln", "log", "sin", "cos", "tan", "tanh", "min", "max")
SPACES = {",": 0.17, " ": 0.33, "quad": 1.0}  # These are TeX's widths, in em.
SYMBOL_COMMANDS = (*LETTERS, *MARKS, *ACCENTS, *FONTS, "min", "max", ",", "_")

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S", re.DOTALL)


@dataclass(frozen=True)
class Box:
    """A piece of mathematics.

    `kind` is `letter`, `operator`, `function`, `space`, `row`, `font`, `accent`, `frac`, `sqrt`,
    `big` (a tall bracket), `fenced` (between `\\left` and `\\right`) or `scripts`. The parts of
    `scripts` are the base, the subscript and the superscript, and a missing one is `EMPTY`.
    """

    kind: str
    text: str = ""
    parts: tuple["Box", ...] = ()


EMPTY = Box("row")


def parse_tex(tex: str) -> Box:
    """Parse mathematics, or raise Mistake."""
    tokens = _TOKEN.findall(tex)[::-1]
    return _row(tokens, "")


def check_commands(tex: str, allowed: Collection[str]) -> None:
    """Raise Mistake if the mathematics has a command that is not among those allowed."""
    for token in _TOKEN.findall(tex):
        if token[0] == "\\" and token[1:] not in allowed:
            hint = suggest(token, [f"\\{name}" for name in allowed])
            raise Mistake(f"the command {token} is not allowed in a symbol", hint)


def _row(tokens: list[str], closing: str) -> Box:
    """Consume tokens from the end of the list, up to and including `closing`."""
    parts: list[Box] = []
    while tokens and tokens[-1] != closing:
        if tokens[-1] not in ("_", "^"):
            parts.append(_atom(tokens))
            continue
        if not parts:
            raise Mistake(f"nothing comes before '{tokens[-1]}'")
        scripts: dict[str, Box] = {}
        while tokens and tokens[-1] in ("_", "^"):
            if (sign := tokens.pop()) in scripts:
                raise Mistake(f"one letter has '{sign}' twice", f"group them, as in x{sign}{{a,b}}")
            scripts[sign] = _atom(tokens)
        parts[-1] = Box("scripts", "", (parts[-1], *(scripts.get(x, EMPTY) for x in "_^")))
    if closing and not tokens:
        raise Mistake("a brace is not closed")
    del tokens[-1:]
    return parts[0] if len(parts) == 1 else Box("row", "", tuple(parts))


def _atom(tokens: list[str]) -> Box:
    if not tokens or tokens[-1] in ("}", "_", "^"):
        raise Mistake(f"'{tokens[-1]}' is out of place" if tokens else "it ends too early")
    token = tokens.pop()
    if token == "{":
        return _row(tokens, "}")
    if token[0] != "\\":
        return Box("operator" if token.isascii() and not token.isalnum() else "letter", token)
    name = token[1:]
    if name in LETTERS or name == "_":
        return Box("letter", LETTERS.get(name, name))
    if name in OPERATORS:
        return Box("operator", OPERATORS[name])
    if name in FUNCTIONS or name in SPACES:
        return Box("function" if name in FUNCTIONS else "space", name)
    if name in FONTS or name in ACCENTS:
        return Box("font" if name in FONTS else "accent", name, (_atom(tokens),))
    if name in ("frac", "sqrt"):
        return Box(name, "", tuple(_atom(tokens) for _ in range(2 if name == "frac" else 1)))
    if name in ("Bigl", "Bigr"):
        return Box("big", _atom(tokens).text)
    if name == "left":
        return Box("fenced", "", (_atom(tokens), _row(tokens, r"\right"), _atom(tokens)))
    raise Mistake(f"the command {token} is not known")


def to_tex(box: Box) -> str:
    """Write a user's symbol again with every argument in braces, as mathtext requires."""
    parts = [to_tex(part) for part in box.parts]
    if box.kind == "scripts":
        base = f"{{{parts[0]}}}" if box.parts[0].kind in ("row", "scripts") else parts[0]
        return base + "".join(f"{x}{{{y}}}" for x, y in zip("_^", parts[1:], strict=True) if y)
    if box.kind == "row":
        spaced = (x + " " if re.search(r"\\[A-Za-z]+$", x) else x for x in parts)
        return "".join(spaced).strip()
    if box.kind in ("font", "accent"):
        return rf"\{box.text.replace('text', 'mathrm')}{{{parts[0]}}}"
    if box.kind in ("function", "space") or box.text == "_":
        return f"\\{box.text}"
    commands = {sign: f"\\{name}" for name, sign in (LETTERS | MARKS).items()}
    return commands.get(box.text, box.text)


def width(box: Box) -> float:
    """Estimate the width in em. The sizes are rounded up from those of Computer Modern."""
    parts = [width(part) for part in box.parts]
    if box.kind == "scripts":
        return parts[0] + 0.75 * max(parts[1:]) + 0.05
    if box.kind == "frac":
        return max(parts) + 0.25
    if box.kind == "space":
        return SPACES[box.text]
    if box.kind == "function":
        return 0.55 * len(box.text) + 0.2
    if box.kind == "letter":
        if not box.text.isascii() and box.text not in LETTERS.values():
            return 4.5  # LaTeX may have to print its code point.
        return 0.8 if box.text.isupper() or box.text in "mw" else 0.54
    if box.kind == "operator":
        return 0.45 if box.text in "()[]|,./" else 1.35
    return sum(parts) + {"sqrt": 1.0, "fenced": 0.6, "big": 0.6}.get(box.kind, 0.0)

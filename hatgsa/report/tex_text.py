"""Conversion of any text to ASCII that pdfLaTeX prints with no further package."""

import re
import unicodedata
from functools import cache

_TEXT = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", '"': "{''}"},
    **{"–": "--", "—": "---", "‐": "-", "‘": "{`}", "’": "'", "“": "{``}", "”": "{''}"},
    **{"„": ",,", "«": "{``}", "»": "{''}", "⁄": "/", "∕": "/", "‰": r"\%o", "\u00ad": ""},
}
_COMMANDS = (
    r"\ textbackslash ^ textasciicircum ~ textasciitilde < textless > textgreater | textbar "
    "ß ss æ ae Æ AE œ oe Œ OE ø o Ø O ł l Ł L ı i £ pounds § S † dag ‡ ddag © copyright "
    "€ texteuro … ldots ¡ textexclamdown ¿ textquestiondown"
)
_MATHEMATICS = (
    r"± \pm ∓ \mp · \cdot ⋅ \cdot ∙ \cdot • \bullet × \times ÷ \div − - ∗ \ast ≤ \leq ≥ \geq "
    r"⩽ \leq ⩾ \geq ≪ \ll ≫ \gg ≈ \approx ≃ \simeq ≅ \cong ∼ \sim ≠ \neq ≡ \equiv ∝ \propto "
    r"∞ \infty √ \surd ∂ \partial ∇ \nabla ∆ \Delta ∑ \Sigma ∏ \Pi ∫ \int ∈ \in ∉ \notin "
    r"⊂ \subset ∩ \cap ∪ \cup ∅ \emptyset ∀ \forall → \rightarrow ← \leftarrow ↑ \uparrow "
    r"↓ \downarrow ↔ \leftrightarrow ⇒ \Rightarrow ⟨ \langle ⟩ \rangle ° ^\circ ′ ' ℓ \ell "
    r"ℛ \mathcal{R} ℜ \Re ϕ \phi φ \varphi ϵ \epsilon ε \varepsilon ϑ \vartheta ϱ \varrho "
    r"ϖ \varpi ς \varsigma ο o"
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_LIKE_LATIN = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX")  # These have no command.


def _pairs(text: str) -> dict[str, str]:
    return dict(zip(text.split()[::2], text.split()[1::2], strict=True))


_KNOWN = {
    **_TEXT,
    **{sign: f"\\{command}{{}}" for sign, command in _pairs(_COMMANDS).items()},
    **{sign: f"\\({formula}\\)" for sign, formula in _pairs(_MATHEMATICS).items()},
}


def letters(text: str) -> list[str]:
    """Return the LaTeX for each letter of the text, together with its accents."""
    text = re.sub(r"(?<![\w-])-(?=\d)", "−", unicodedata.normalize("NFC", text))
    return [_letter(letter) for letter in re.findall("(?s).[\u0300-\u036f]{0,2}", text)]


def escape(text: str) -> str:
    return "".join(letters(text))


@cache
def _letter(letter: str) -> str:
    """Convert one letter. One that the standard fonts lack is printed as its code point."""
    if letter in _KNOWN:
        return _KNOWN[letter]
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and all(mark in _ACCENTS for mark in marks):
        text = _letter(base)
        for mark in marks if "U+" not in text else ():
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        if "U+" not in text:
            return text
    if len(letter) > 1:
        return "".join(map(_letter, letter))
    if (letter := letter.translate(_LIKE_LATIN)).isascii() or not letter.isprintable():
        return letter if letter.isprintable() else " "
    if "Α" <= letter <= "Ω" or "α" <= letter <= "ω":
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"\\(\\{name.lower() if letter.islower() else name.title()}\\)"
    if (plain := unicodedata.normalize("NFKC", letter)) != letter:
        text = "".join(map(_letter, plain))
        shift = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
        command = shift.get(unicodedata.decomposition(letter).partition(" ")[0])
        return f"{command}{{{text}}}" if command else text
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def ascii_math(tex: str) -> str:
    """Return the mathematics with each letter that is not ASCII, and its accents, set as text."""
    unusual = "(?:[A-Za-z][\u0300-\u036f]+|[^\x00-\x7f])+"
    return re.sub(unusual, lambda match: rf"\mbox{{{escape(match[0])}}}", tex)

"""Matching the names in a table to a model's parameters."""

import re
import unicodedata

from hatgsa.algebra.formula import tidy
from hatgsa.errors import suggest
from hatgsa.model.model import Model
from hatgsa.model.spellings import R0_INPUT
from hatgsa.reading.units import time_dimension

_RECIPROCAL = re.compile(r"1 ?/ ?(\S+)|\\[dt]?frac\{1\}\{(\S+)\}|(\S+)\^[({]?-1[)}]?")


class NameMatcher:
    def __init__(self, model: Model) -> None:
        self.parameters = list(model.parameters)
        self.defined = {symbol_key(name): name for name in model.spec.define}
        self.others = {*model.compartments, *model.spec.define, *model.outputs}
        self.by_symbol: dict[str, list[str]] = {}
        self.by_letters: dict[str, list[str]] = {}
        for name in self.parameters:
            self.by_symbol.setdefault(symbol_key(name), []).append(name)
            self.by_letters.setdefault(symbol_key(name).lower(), []).append(name)
        if R0_INPUT in self.parameters:  # A model's parameter R0 is renamed when it is loaded.
            self.by_symbol.setdefault("R0", [R0_INPUT])
            self.others.discard("R0")

    def find_plain(self, text: str) -> list[str]:
        """Return the parameters that `text`, or a symbol in or before its brackets, may mean."""
        for word in _candidates(text):
            key = symbol_key(word)
            if word in self.parameters:
                return [word]
            if word in self.others or (key in self.defined and key not in self.by_symbol):
                return []
            # Λ is not λ, but BETA is beta.
            typed = word.isascii() and "\\" not in word
            if matches := self.by_symbol.get(key) or (typed and self.by_letters.get(key.lower())):
                return matches
        return []

    def find_inverted(self, text: str) -> list[str]:
        """Return the parameters of which `text` may be the reciprocal, as 1/γ is of γ."""
        for word in _candidates(text):
            if (match := _RECIPROCAL.fullmatch(tidy(word).strip("$ "))) and not time_dimension(
                word.replace("_", "")
            ):
                return self.find_plain(match[match.lastindex or 0])
        return []

    def find(self, text: str) -> list[str]:
        return self.find_plain(text) or self.find_inverted(text)

    def explain_mismatch(self, text: str) -> tuple[str, str]:
        """Return the message and hint for a name that does not mean exactly one parameter."""
        skip = "(to skip a row, start it with #)"
        if matches := self.find(text):
            return f"could be {' or '.join(matches)}", f"spell it as the model does {skip}"
        for word in _candidates(text):
            if name := self.defined.get(symbol_key(word)):
                hint = f"set those instead, or make {name} a number in the model {skip}"
                return "is computed from other parameters in the model", hint
        hint = suggest(symbol_key(text), self.parameters)
        return "matches no parameter of the model", f"{hint} {skip}"


def _candidates(text: str) -> tuple[str, ...]:
    parts = re.fullmatch(r"(.*?)\s+[(\[]([^()]*)[)\]]", text[:300])
    if not parts or re.fullmatch(r"1 ?/|log\w*|ln|exp|sqrt|inverse( of)?", parts[1].lower()):
        return (text[:300],)
    return text[:300], *parts.groups()


def symbol_key(name: str) -> str:
    """Return a key that is the same for spellings such as β_h, beta_h and $\\beta_{h}$."""
    text = re.sub(r"\\(math\w+|text\w*|rm|it)\b|\\var|</?su[bp]>", "", name)
    letters = []
    for letter in unicodedata.normalize("NFKC", text):
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and len(words) == 4:
            letter = words[3].title() if words[1] == "CAPITAL" else words[3].lower()
        letters.append(letter)
    return re.sub(r"[\s$\\{}_`]|^\\\(|\\\)$", "", "".join(letters))

"""Evaluates printed LaTeX as a reader would. It shares no code with the typesetter."""

import itertools
import math
import re

_SPACING = r"\\notag \\\\\*?|\\(left|right|Bigl|Bigr)(?![a-z])|\\quad|\\,|\\ |&|(?<![_^])\{\}"
_TOKEN = re.compile(r"\\mathrm\{(?:[^{}]|\{[-+]\})*\}|\\[A-Za-z]+|\\.|\d+\.?\d*|\S")
_FUNCTIONS = {
    **{f"\\{name}": getattr(math, name) for name in ("exp", "sin", "cos", "tan", "tanh")},
    **{r"\ln": math.log, r"\min": min, r"\max": max, r"\mathrm{mod}": lambda a, b: a % b},
}
_COMPARISONS = {
    **{"<": float.__lt__, ">": float.__gt__, "=": float.__eq__},
    **{r"\leq": float.__le__, r"\geq": float.__ge__, r"\neq": float.__ne__},
}
_ENDS = {*_COMPARISONS, *")]}+-,:", "", r"\mathrm{if}", r"\mathrm{else}", r"\mathrm{and}"}


def tokens(tex):
    return _TOKEN.findall(re.sub(_SPACING, " ", tex))


class Page:
    """The equations of some LaTeX. `values` holds each symbol that it does not define."""

    def __init__(self, latex, values):
        self.values = {"".join(tokens(symbol)): float(x) for symbol, x in values.items()}
        self.levels, self.equations = {}, {}
        legend = r"The ind\w+ (.*?) runs? over the levels of \S+: (.*?\$)\."
        for letters, levels in re.findall(legend, " ".join(latex.split())):
            for letter in re.findall(r"\$(.*?)\$", letters):
                self.levels[letter] = re.findall(r"\$(.*?)\$", levels)
        for block in re.findall(r"(?s)\\begin\{align\}(.*?)\\end", latex):
            for line in re.split(r"(?<!\\notag) \\\\\n", block):
                self._add(*line.split("&=", 1))
        matrix = r"(?s)\\mathbf\{(\w)\} = [^\n]*\\begin\{pmatrix\}(.*?)\\end"
        for name, body in re.findall(matrix, latex):
            for i, row in enumerate(re.split(r"\\\\\[.*?\]", body), 1):
                for j, entry in enumerate(row.split("&"), 1):
                    self._add(rf"\mathbf{{{name}}}_{{{i},{j}}}", entry.replace("dfrac", "frac"))

    def _add(self, left, right):
        """Record an equation once for each level for which it is said to hold."""
        sets = r"(?s),?(?:\\ |\s)*(\w) \\in \\\{(.*?)\\\}"
        domain = {x: "".join(tokens(y)).split(",") for x, y in re.findall(sets, right)}
        left, right = tokens(left), tokens(re.sub(sets, "", right))
        letters = [x for x in self.levels if x in left]
        for levels in itertools.product(*(domain.get(x, self.levels[x]) for x in letters)):
            bound = dict(zip(letters, levels, strict=True))
            key = "".join(bound.get(x, x) for x in left)
            assert key not in self.equations
            self.equations[key] = right, bound

    def __contains__(self, symbol):
        return "".join(tokens(symbol)) in self.equations

    def entry(self, symbol):
        """An entry of a matrix, which is 0 if it is not printed."""
        return self[symbol] if "".join(tokens(symbol)) in self.equations else 0.0

    def __getitem__(self, symbol):
        if (key := "".join(tokens(symbol))) in self.values:
            return self.values[key]
        right, bound = self.equations[key]
        reader = _Reader(self, right, bound)
        value = reader.sum()
        assert reader.next == "", right[reader.place :]
        return value


class _Reader:
    def __init__(self, page, words, bound):
        self.page, self.words, self.bound, self.place = page, words, dict(bound), 0

    @property
    def next(self):
        return self.words[self.place] if self.place < len(self.words) else ""

    def take(self, *words):
        word = self.next if not words or self.next in words else ""
        self.place += bool(word)
        return word

    def group(self):
        assert self.take("{")
        start, depth = self.place, 1
        while depth:
            depth += {"{": 1, "}": -1}.get(self.take(), 0)
        return self.words[start : self.place - 1]

    def of_group(self):
        return _Reader(self.page, self.group(), self.bound).sum()

    def condition(self):
        holds, left = True, self.sum()
        while sign := self.take(*_COMPARISONS):
            holds, left = holds & _COMPARISONS[sign](left, right := self.sum()), right
        return self.condition() & holds if self.take(r"\mathrm{and}") else holds

    def sum(self):
        value = 0.0 if self.next == "-" else self.product()
        while sign := self.take("+", "-"):
            value += self.product() * (1 if sign == "+" else -1)
        return value

    def product(self):
        value = self.power()
        while self.next not in _ENDS:
            sign = self.take("/", r"\times", r"\cdot")
            value = value / self.power() if sign == "/" else value * self.power()
        return value

    def power(self):
        base = self.atom()
        return base ** self.of_group() if self.take("^") else base

    def atom(self):
        word = self.take()
        if word[0].isdigit():
            return float(word)
        if word == "(":
            value = self.sum()
            if self.take(r"\mathrm{if}"):
                holds = self.condition()
                assert self.take(",") and self.take(r"\mathrm{else}")
                value = (self.sum(), value)[holds]
            assert self.take(")")
            return value
        if word in (r"\frac", r"\sqrt"):
            return self.of_group() / self.of_group() if word == r"\frac" else self.of_group() ** 0.5
        if word == r"\mathbf":
            assert self.group() == ["1"] and self.take("[")
            holds = self.condition()
            assert self.take("]")
            return float(holds)
        if word in _FUNCTIONS:
            arguments = []
            while self.take("(", ",") != "":
                arguments.append(self.sum())
            assert self.take(")")
            return _FUNCTIONS[word](*arguments)
        return self.total() if word == r"\sum" else self.symbol(word)

    def total(self):
        assert self.take("_")
        limit, start, total = self.group(), self.place, 0.0
        test, outer = limit[2:] if limit[1:2] == [":"] else limit, self.bound
        assert limit[0] not in outer
        for level in self.page.levels[limit[0]]:
            self.place, self.bound = start, outer | {limit[0]: level}
            term = self.product()
            total += (
                term if len(test) == 1 or _Reader(self.page, test, self.bound).condition() else 0
            )
        self.bound = outer
        return total

    def symbol(self, word):
        level = self.bound.get(word, word)
        for levels in self.page.levels.values():
            if level in levels and self.next != "_":  # A level is compared, or is a number.
                return float(level if level.isdigit() else levels.index(level) + 1)
        if self.take("_"):
            items = "".join(self.group())
            word += "_{" + re.sub(r"(?<![^,])(\w)([-+]\d+)?(?![^,])", self.level, items) + "}"
        if self.words[self.place : self.place + 4] == ["^", "{", "0", "}"]:
            self.place, word = self.place + 4, word + "^{0}"
        return self.page[word]

    def level(self, match):
        if match[1] not in self.bound:
            return match[0]
        levels = self.page.levels[match[1]]
        place = levels.index(self.bound[match[1]]) + int(match[2] or 0)
        assert place >= 0
        return levels[place]

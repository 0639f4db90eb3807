"""Reading numbers and ranges from a table's cells. An ambiguous cell raises Mistake."""

import re
from collections.abc import Iterable
from contextlib import suppress

from hatgsa.algebra.formula import parse_number, refuse_middle_dot_decimals, tidy
from hatgsa.errors import Mistake
from hatgsa.reading.grid import Cell
from hatgsa.reading.text import is_error_value

_BLANK = re.compile(
    r"|[-–—−.]+|n\.?/?a\.?|nan|none|null|fixed|const(ant)?|not (varied|sampled)", re.IGNORECASE
)
_MONTH = "(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\\.?"
_DATE = re.compile(
    rf"\d+[-. /]+{_MONTH}.*|{_MONTH}[-. /]+\d.*|\d{{4}}([-/.])\d\d?\3\d\d?([ T].*)?"
    r"|[0-3]?\d([-/.])[0-3]?\d\5(19|20)?\d\d( .*)?|0\d/\d\d?|\d+:\d\d(:\d\d)?",
    re.IGNORECASE,
)
_NUMERAL = re.compile(r"(?<![\d.,])\d{1,3}(?:[ '’]\d{3})+(?!\d)(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*")
_BETWEEN = re.compile(r"\bto\b|\band\b|\.\.+|…|[-~;—,]| +")


def is_blank(cell: Cell) -> bool:
    return bool(_BLANK.fullmatch(cell.text))


def is_date(cell: Cell) -> bool:
    return cell.stored == "date" or bool(_DATE.fullmatch(cell.text))


def refuse_failed_formula(cell: Cell) -> None:
    """Raise Mistake if the cell holds an error value, or a formula whose result is not known."""
    if is_error_value(cell.text):
        hint = "repair the formula that gave it, or remove its row"
        raise Mistake("is a spreadsheet's error value, not a number or a name", hint)
    if cell.stored == "formula":
        hint = "open the workbook, recalculate it and save it, so that its formulas have results"
        raise Mistake("is not a number, but a formula that was never calculated", hint)


class NumberReader:
    """Reads the numbers of one table, whose cells together show which decimal mark it uses."""

    def __init__(self, cells: Iterable[Cell], separator: str) -> None:
        texts = " ".join(cell.text for cell in cells)
        numerals = _NUMERAL.findall(texts)
        commas = any(re.fullmatch(r"[\d.]*\d,\d+", n) and not _grouped(n, ",") for n in numerals)
        decimal_point = any(re.fullmatch(r"\d*\.\d+", n) and not _grouped(n, ".") for n in numerals)
        self.decimal_point = not commas and (decimal_point or separator != ";")

    def number(self, cell: Cell) -> float:
        refuse_failed_formula(cell)
        self._refuse_dates(cell)
        return float(cell.text) if cell.stored == "number" else self._number(cell.text)

    def pair(self, cell: Cell) -> tuple[float, float] | None:
        """Return the ends of a range in the order written, or None if the cell holds no range."""
        refuse_failed_formula(cell)
        self._refuse_dates(cell)
        if cell.stored == "number" or cell.text.startswith("="):
            return None
        text = re.sub(r"^(from|between) ", "", _plain(cell.text), flags=re.IGNORECASE)
        # LaTeX writes a dash as --.
        text = re.sub(r"^([\[(]?[\d.][^-]*?) ?---? ?(?=[\d.])", r"\1 to ", text)
        inside = re.fullmatch(r"[\[(](.*)[\])]", text)
        readings = set()
        for body in [text, inside[1]] if inside else [text]:
            for gap in _BETWEEN.finditer(body):
                left, right = body[: gap.start()].strip(), body[gap.end() :].strip()
                within_number = body[max(gap.start() - 1, 0) : gap.end() + 1]
                if gap[0] == "," and body is text and re.fullmatch(r"\d,\d", within_number):
                    if "." not in left or "." not in right:
                        continue  # This is a decimal comma or a thousands separator.
                elif gap[0].isspace() and (right.startswith("-") or "." not in right):
                    continue
                with suppress(Mistake):
                    readings.add(self._ends(left, right))
        if len(readings) > 1:
            raise Mistake("could be more than one range", "write it as 'low to high'")
        return next(iter(readings), None)

    def _ends(self, left: str, right: str) -> tuple[float, float]:
        ends = self._number(left), self._number(right)
        if right.endswith("%") and not left.endswith("%"):  # In 5-10%, the sign applies to both.
            return ends[0] / 100, ends[1]
        factor = r"\*\s*10\s*\^"
        shared = re.search(factor, right) or (re.search(r"\d[eE]", right) and ends[0] > ends[1])
        if shared and not re.search(rf"{factor}|[/eE]|^0$|^0[.,]0", left):
            raise Mistake("the power of ten could belong to one end or to both")
        return ends

    def _number(self, text: str) -> float:
        formula = _plain(text).removeprefix("=")
        if not text.startswith("=") and re.search(r"[\d)%]\s*[-+]", formula):
            raise Mistake("could be a range or a sum", "write one number, or 'low to high'")
        if not text.startswith("="):
            if _is_list(formula):
                hint = "use a column for each number; to divide, write a/(b*c)"
                raise Mistake("could be a list of numbers or a division", hint)
            if re.search(r"/\s*[\d.,]+\s*\*(?!\s*10\s*\^)", formula):
                raise Mistake("could divide or multiply by its last number", "add brackets")
            if re.search(r"(?<![\d.,])(?!10\s*\^)[\d.,]+\s*\^", formula):
                raise Mistake("could be a power or carry a footnote", "write the number alone")
        formula = _NUMERAL.sub(lambda match: self._numeral(match[0]), formula)
        try:
            return parse_number(formula)
        except Mistake:
            hint = "write a number such as 0.3, 1/30 or 2e-4, with nothing else in the cell"
            if text.startswith("="):
                hint = "open and save the workbook, so that its formulas have results"
            raise Mistake("is not a number", hint) from None

    def _numeral(self, numeral: str) -> str:
        digits = re.sub("[ '’]", "", numeral)
        for mark, other in (",.", ".,"):
            whole, _, fraction = digits.partition(other)
            if not _grouped(whole, mark):
                continue
            if fraction or whole.count(mark) > 1:
                return f"{whole.replace(mark, '')}.{fraction}"
            if digits == numeral and (mark == "," or not self.decimal_point):
                as_whole, as_decimal = digits.replace(mark, ""), float(digits.replace(mark, "."))
                hint = f"write {as_whole}, or {as_decimal:g}e0"
                raise Mistake(f"could mean {as_whole} or {as_decimal:g}", hint)
        return digits.replace(",", ".")

    @staticmethod
    def _refuse_dates(cell: Cell) -> None:
        if is_date(cell):
            hint = "a spreadsheet turns 1/10 into a date; type it again as =1/10 or 0.1"
            raise Mistake("is a date, not a number", hint)


def _is_list(text: str) -> bool:
    """Return whether the text is a list such as 0.2/0.35/0.5, and not a rate such as 1/70/365."""
    first, *divisors = parts = [part.strip() for part in text.split("/")]
    if len(parts) < 3 or not all(re.fullmatch(r"[\d.,]+%?", part) for part in parts):
        return False
    time_conversions = r"36[05]|365[.,]2\d*|52"
    if first == "1" or "1000" in divisors:
        time_conversions += "|7|12|24|30"
    return not any(re.fullmatch(time_conversions, divisor) for divisor in divisors)


def _grouped(digits: str, mark: str) -> bool:
    """Return whether `mark` splits the digits into thousands."""
    return bool(re.fullmatch(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+", digits))


def _plain(text: str) -> str:
    """Remove LaTeX, pasted signs, and the apostrophe that marks text in a spreadsheet."""
    refuse_middle_dot_decimals(text)
    text = re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", tidy(text))
    text = re.sub(r"\\times|\\cdot|(?<=[\d ])[xX](?= ?\d)", "*", text)
    text = text.replace("{", "(").replace("}", ")").replace("\\%", "%")
    if text.startswith("$") and text.endswith("$"):
        text = text.replace("$", "")
    return re.sub(r" +%", "%", text.lstrip("'").strip())

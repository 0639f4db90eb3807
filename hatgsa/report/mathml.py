"""The blocks of mathematics as MathML, which a browser shows with no script."""

from html import escape

from hatgsa.algebra.tex import ACCENTS, EMPTY, SPACES, Box, parse_tex
from hatgsa.report.mathematics import Equation, Equations, Math, Matrix, Paragraph

# MathML Core has no `mathvariant` but `normal`, so the other fonts are styles.
_STYLES = {"mathbf": "font-weight:bold", "mathsf": "font-family:sans-serif"}
_SCRIPT_CAPITALS = dict(
    zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "𝒜ℬ𝒞𝒟ℰℱ𝒢ℋℐ𝒥𝒦ℒℳ𝒩𝒪𝒫𝒬ℛ𝒮𝒯𝒰𝒱𝒲𝒳𝒴𝒵", strict=True)
)
_SIGNS = {"-": "−", "*": "∗"}


def mathml(tex: str, display: bool = False) -> str:
    style = ' displaystyle="true"' if display else ""
    return f"<math{style}>{_element(parse_tex(tex))}</math>"


def to_html(block: Paragraph | Equations | Matrix) -> str:
    """Return the HTML of a block, with all of its text escaped."""
    if isinstance(block, Paragraph):
        parts = (mathml(x) if isinstance(x, Math) else escape(str(x)) for x in block.parts)
        return f"<p>{''.join(parts)}</p>"
    if isinstance(block, Equations):
        lines = "\n".join(map(_equation, block.lines))
    else:
        cells = ("".join(f"<mtd>{_element(parse_tex(x))}</mtd>" for x in row) for row in block.rows)
        table = "".join(f"<mtr>{row}</mtr>" for row in cells)
        matrix = f"<mrow><mo>(</mo><mtable>{table}</mtable><mo>)</mo></mrow>"
        lines = f"<p><math>{_element(parse_tex(block.name))}<mo>=</mo>{matrix}</math></p>"
    return f'<div class="equations" tabindex="0">{lines}</div>'


def _equation(equation: Equation) -> str:
    """Write each piece as an element of its own, since browsers break no line inside one."""
    first, *others = equation.pieces
    pieces = [f"{equation.left} = {{{first}}}", *(f"{{}}{piece}" for piece in others)]
    return f"<p>{'<wbr>'.join(mathml(piece, display=True) for piece in pieces)}</p>"


def _element(box: Box, font: str = "") -> str:
    if box.kind == "font":
        return _element(box.parts[0], box.text)
    if box.kind == "letter":
        return _word(box.text, font)
    if box.kind == "row":
        return f"<mrow>{''.join(_row(box.parts, font))}</mrow>"
    if box.kind == "operator":
        sign = escape(_SIGNS.get(box.text, box.text))
        return f'<mo stretchy="false">{sign}</mo>' if sign in "()[]|{}/" else f"<mo>{sign}</mo>"
    if box.kind == "big":
        return f'<mrow><mo minsize="1.8em" maxsize="1.8em">{box.text}</mo></mrow>'
    if box.kind == "function":
        return f"<mi>{box.text}</mi>"
    if box.kind == "space":
        return f'<mspace width="{SPACES[box.text]}em"></mspace>'
    if box.kind == "fenced":
        opening, inside, closing = box.parts
        return f"<mrow><mo>{opening.text}</mo>{_element(inside)}<mo>{closing.text}</mo></mrow>"
    parts = "".join(_element(part, font) for part in box.parts if part is not EMPTY)
    if box.kind == "accent":
        return f'<mover accent="true">{parts}<mo>{ACCENTS[box.text]}</mo></mover>'
    tag = f"m{box.kind}"
    if box.kind == "scripts":
        base, lower, upper = box.parts
        tag = "msup" if lower is EMPTY else "msub" if upper is EMPTY else "msubsup"
        tag = "munder" if base.text == "∑" and tag == "msub" else tag
    return f"<{tag}>{parts}</{tag}>"


def _row(boxes: tuple[Box, ...], font: str) -> list[str]:
    """Write the boxes, with the digits of a number, or the letters of an upright word, as one."""
    elements, word = [], ""
    for box in boxes:
        is_digit = box.kind in ("letter", "operator") and box.text in "0123456789."
        if is_digit or (box.kind == "letter" and font):
            word += box.text
            continue
        if box.kind == "scripts" and word and box.parts[0].text.isdecimal():
            base = Box("letter", word + box.parts[0].text)  # This is a power such as 10^3.
            box, word = Box("scripts", "", (base, *box.parts[1:])), ""
        elements += [_word(word, font)] if word else []
        elements.append(_element(box, font))
        word = ""
    return [*elements, _word(word, font)] if word else elements


def _word(text: str, font: str) -> str:
    if font == "mathcal":
        text = "".join(_SCRIPT_CAPITALS.get(letter, letter) for letter in text)
    style = f' style="{_STYLES[font]}"' if font in _STYLES else ""
    if text.replace(".", "").isdecimal():
        return f"<mn{style}>{text}</mn>"
    is_upright = font not in ("", "mathit") or "Α" <= text <= "Ω"
    variant = ' mathvariant="normal"' if is_upright else ""
    return f"<mi{variant}{style}>{escape(text)}</mi>"

"""The account of how a parameter table was read, which is shown for the user to confirm."""

from dataclasses import dataclass

from hatgsa.model.parameter import Parameter


@dataclass(frozen=True)
class Account:
    file: str
    wide: bool  # A wide table has a column for each parameter.
    columns: list[str]  # An example is "B 'Mid' as value".
    rows: list[tuple[str, str, str]]  # Each has its place, its text and what it was read as.
    missing: list[str]

    @property
    def headers(self) -> tuple[str, str, str]:
        return "Column" if self.wide else "Row", "Text", "Read as"

    @property
    def opening(self) -> str:
        return f"Table {'rows' if self.wide else 'columns'}: {', '.join(self.columns)}"

    @property
    def closing(self) -> str:
        names = ", ".join(self.missing)
        return f"Not in the table, so as in the model: {names}" if names else ""

    def __str__(self) -> str:
        rows = [self.headers, *self.rows]
        first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
        lines = [f"{place:{first}}   {text:{second}}   {meant}" for place, text, meant in rows]
        return "\n".join([self.opening, "", *lines, self.closing]).rstrip()


def in_words(name: str, parameter: Parameter) -> str:
    if not parameter.distribution:
        return f"{name} = {parameter.value:.6g}, fixed"
    arguments = "".join(f", {key} {x:.4g}" for key, x in parameter.arguments.items())
    ends = f"{parameter.low:.6g} to {parameter.high:.6g}"
    return f"{name} = {parameter.value:.6g}, {parameter.distribution} {ends}{arguments}"

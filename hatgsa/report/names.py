"""The file names of figures, on which the drawing code and the page must agree."""


def figure_name(kind: str, subject: str, subjects: list[str]) -> str:
    """Return a name such as prcc-R0.

    Subjects that differ only in case are numbered, because some file systems ignore case.
    """
    twins = [other for other in subjects if other.casefold() == subject.casefold()]
    return f"{kind}-{subject}" + (f"-{twins.index(subject) + 1}" if len(twins) > 1 else "")

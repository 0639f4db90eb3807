"""The key `cross_checks`."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field

from hatgsa.reading.validation import listed
from hatgsa.steps.settings import SolverSettings
from hatgsa.study.options import Checks, Option

if TYPE_CHECKING:
    from hatgsa.study.study import Study


Method = Literal["morris", "pawn"]


def _check(methods: list[Method], study: "Study", checks: Checks) -> None:
    if "morris" in methods and study.joint:
        message = "Morris's method moves one input at a time, so it needs independent inputs"
        checks.error(("cross_checks",), message, "use pawn, or the Shapley effects")


OPTION: Option[list[Method]] = Option(
    "cross_checks",
    Annotated[list[Method], BeforeValidator(listed)],
    Field(default_factory=list),
    _check,
)


class CrossCheckSettings(SolverSettings):
    methods: list[Method]

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(**dict(SolverSettings.of(study)), methods=OPTION.required(study.spec))

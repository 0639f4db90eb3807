"""The key `cross_checks`."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field

from hatgsa.analyses.settings import Solved
from hatgsa.reading.validation import listed
from hatgsa.study.options import Option

if TYPE_CHECKING:
    from hatgsa.study.study import Study


Method = Literal["morris", "pawn"]

OPTION: Option[list[Method]] = Option(
    "cross_checks", Annotated[list[Method], BeforeValidator(listed)], Field(default_factory=list)
)


class CrossCheckSettings(Solved):
    methods: list[Method]

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(**dict(Solved.of(study)), methods=OPTION.required(study.spec))

"""The base of every config table."""

from typing import Annotated

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
)


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_lower_case)
Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$")]  # no control characters


class Section(BaseModel):
    """Unknown keys are refused, so that a typing mistake never passes as a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_truth_as_number(cls, given: object, check: ValidatorFunctionWrapHandler) -> object:
        value = check(given)
        if isinstance(given, bool) and not isinstance(value, bool):
            raise ValueError("it should be a number, not true or false")
        return value

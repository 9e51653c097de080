"""The base of every config table."""

import re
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


def _unquoted(value: object) -> object:
    is_number = re.fullmatch(r"[1-9]\d?\d?|0x[0-9a-f]{2}", str(value), re.IGNORECASE)
    return int(value, 0) if isinstance(value, str) and is_number else value


Unquoted = BeforeValidator(_unquoted)  # takes a small number in quotes, such as "12" or "0x69"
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

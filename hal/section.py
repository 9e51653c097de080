"""The base of every config table."""

from pydantic import BaseModel, ConfigDict, ValidatorFunctionWrapHandler, field_validator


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

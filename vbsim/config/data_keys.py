"""The keys of a case with real data."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from vbsim.simulate.scenario import FileSection, Name, Names, Section
from vbsim.simulate.splits import Split


def _as_written(given: Any) -> Any:
    """Turn a boolean back into text.

    YAML reads TRUE as a boolean, but in a data column it is a word.
    """
    return str(given) if isinstance(given, bool) else given


class DataFile(FileSection):
    """The keys under ``data``: the file, how to read it, and the roles of its columns."""

    path: str
    response: Name
    dummy: Names = ()
    dummy_text: bool = False
    baseline: Names = ()
    missing: Literal["error", "drop", "impute"] = "error"
    groups: Name | None = None
    positive: Annotated[Name, BeforeValidator(_as_written)] | None = None
    na: Names = ()
    transpose: bool = False

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_path(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"should name the response too: {{path: {given}, response: NAME}}")
        return given


class DataCase(Section):
    """The keys of a case with real data."""

    data: DataFile
    split: Split | None = None
    permute: bool = False
    shuffle_columns: bool = False

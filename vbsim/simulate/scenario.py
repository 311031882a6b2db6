"""The keys of a simulated case in a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MOST_SIGNALS = 100_000


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _as_text(given: Any) -> Any:
    return str(given) if type(given) in (int, float) else given


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _as_items(given: Any) -> Any:
    return given.split(",") if isinstance(given, str) else _as_list(given)


Number = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=-1e50, le=1e50)]
Scale = Annotated[float, BeforeValidator(_not_a_flag), Field(gt=0, le=1e50)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Name = Annotated[str, BeforeValidator(_as_text)]  # of a column, which may be a number
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]


def _as_written(given: Any) -> Any:
    """Turn a boolean back into text.

    YAML reads TRUE as a boolean, but in a data column it is a word.
    """
    return str(given) if isinstance(given, bool) else given


Level = Annotated[Name, BeforeValidator(_as_written)]  # of a column in a data file


class Section(BaseModel):
    """The base of a config's mappings: immutable, and with no unknown keys allowed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _check_keys(self, what: str, required: set[str], optional: set[str]) -> None:
        """Refuse a missing required key, and a key that is neither required nor optional."""
        fields = type(self).model_fields
        given = {fields[name].alias or name for name in self.model_fields_set}
        if missing := required - given:
            raise ValueError(f"{what} needs '{min(missing)}'")
        if extra := given - required - optional:
            raise ValueError(f"'{min(extra)}' does not apply to {what}; remove it")


_DISTRIBUTION_KEYS = {
    "normal": (set(), {"mean", "sd"}),
    "uniform": ({"low", "high"}, set()),
    "laplace": (set(), {"mean", "scale"}),
    "t": ({"df"}, {"mean", "scale"}),
}


class Signal(Section):
    """The non-zero coefficients: listed, equally spaced, or drawn anew for each replicate."""

    values: tuple[Number, ...] | None = None
    each: Annotated[Whole, Field(ge=1, le=MOST_SIGNALS)] = 1
    first: Number = Field(0.0, alias="from")
    to: Number = 0.0
    value: Number | None = None
    count: Annotated[Whole, Field(ge=0, le=MOST_SIGNALS)] = 0
    distribution: Literal["normal", "uniform", "laplace", "t"] | None = None
    mean: Number = 0.0
    sd: Scale = 1.0
    scale: Scale = 1.0
    low: Number = 0.0
    high: Number = 1.0
    df: Annotated[Scale, Field(ge=0.5)] = 3.0

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        if not isinstance(given, list | dict):
            raise ValueError("should be a list such as [3, -2], or {from: 1, to: 5, count: 10}")
        return {"values": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.distribution:
            required, optional = _DISTRIBUTION_KEYS[self.distribution]
            what = f"a {self.distribution} signal"
            self._check_keys(what, {"distribution", "count", *required}, optional)
            if self.low > self.high:
                raise ValueError("'low' is above 'high'; swap them")
        elif self.values is not None:
            self._check_keys("a listed signal", {"values"}, {"each"})
        elif self.value is not None:
            self._check_keys("a constant signal", {"value", "count"}, set())
        else:
            self._check_keys("an equally spaced signal", {"from", "to", "count"}, set())
        if self.size > MOST_SIGNALS:
            raise ValueError(f"has {self.size:,} values; the limit is {MOST_SIGNALS:,}")
        return self

    @classmethod
    def completed(cls, stored: Any) -> Any:
        """Restore the required keys of a stored signal.

        Stored settings leave out every default, even that of a key which a config must give.
        """
        if not isinstance(stored, dict):
            return stored
        required = {"count", *_DISTRIBUTION_KEYS[stored["distribution"]][0]}
        return {key: cls.model_fields[key].default for key in required} | stored

    @property
    def size(self) -> int:
        """The number of coefficients that the signal sets."""
        return self.count if self.values is None else len(self.values) * self.each

    def fixed_values(self) -> list[float]:
        """Return the coefficients of a signal that is not random.

        They are rounded, so that an equally spaced signal equals the same numbers written out.
        """
        if self.values is not None:
            values = [value for value in self.values for _ in range(self.each)]
        elif self.value is not None:
            values = [self.value] * self.count
        else:
            last = max(self.count - 1, 1)
            values = [(self.first * (last - k) + self.to * k) / last for k in range(self.count)]
        tiny = 1e-14 * abs(self.first)  # a ramp through 0 must hit it exactly
        return [float(f"{value:.14g}") if abs(value) > tiny else 0.0 for value in values]


READING_KEYS = {"encoding", "delimiter", "decimal", "header_line", "skip_lines", "comment", "sheet"}
_DESIGN_KEYS = {
    "independent": set(),
    "ar1": {"rho"},
    "equicorrelated": {"rho"},
    "block": {"rho", "size"},
    "file": {"path"},
    "covariance": {"path"},
}
_OPTIONAL_DESIGN_KEYS = {
    "file": {"standardize", "rows", "ignore", *READING_KEYS},
    "covariance": {"ignore", *READING_KEYS},
}


class FileSection(Section):
    """The keys that name a data file and say how to read it."""

    path: str = ""
    ignore: Names = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: Annotated[Whole, Field(ge=0, le=10_000)] | None = None
    skip_lines: Annotated[
        tuple[Annotated[Whole, Field(ge=1)], ...], BeforeValidator(_as_items)
    ] = ()
    comment: str | None = None
    sheet: str | None = None


class Design(FileSection):
    """The keys under ``design``: the predictors' correlation structure, or a file."""

    kind: Literal["independent", "ar1", "equicorrelated", "block", "file", "covariance"] = (
        "independent"
    )
    rho: Annotated[float, BeforeValidator(_not_a_flag), Field(gt=-1, lt=1)] = 0.0
    size: Annotated[Whole, Field(ge=1)] = 1
    standardize: bool = False
    rows: Annotated[Whole, Field(ge=3)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _keys_of_kind(self) -> Self:
        optional = {"kind", *_OPTIONAL_DESIGN_KEYS.get(self.kind, ())}
        self._check_keys(f"a design of kind '{self.kind}'", _DESIGN_KEYS[self.kind], optional)
        return self


_NOISE_KEYS = {
    "gaussian": set(),
    "t": {"df"},
    "contaminated": {"share", "scale"},
    "lognormal": {"shape"},
    "heteroscedastic": {"strength"},
    "own": {"function"},
}


class Noise(Section):
    """The keys under ``noise``: the errors' distribution and its parameters."""

    kind: Literal["gaussian", "t", "contaminated", "lognormal", "heteroscedastic", "own"] = (
        "gaussian"
    )
    df: Annotated[Scale, Field(gt=2)] | None = None
    share: Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0, le=1)] | None = None
    scale: Scale | None = None
    shape: Annotated[float, BeforeValidator(_not_a_flag), Field(ge=1e-6, le=10)] | None = None
    strength: Annotated[float, BeforeValidator(_not_a_flag), Field(ge=-10, le=10)] | None = None
    function: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return {"kind": "own", "function": given} if ":" in given else {"kind": given}

    @model_validator(mode="after")
    def _keys_of_kind(self) -> Self:
        self._check_keys(f"{self.kind} noise", _NOISE_KEYS[self.kind], {"kind"})
        if empty := [key for key in _NOISE_KEYS[self.kind] - {"df"} if getattr(self, key) is None]:
            raise ValueError(f"{self.kind} noise needs a value for '{min(empty)}'")
        return self


class Scenario(Section):
    """The keys of a simulated case. ``p`` is None in the normal-means model."""

    n: Annotated[Whole, Field(ge=3, le=10**9)]
    p: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    signal: Signal
    signs: Literal["given", "random"] = "given"
    support: Literal["leading", "random", "spaced"] = "leading"
    design: Design = Design()
    noise: Noise = Noise()
    noise_sd: Scale = 1.0
    snr: Scale | None = None
    intercept: Number = 0.0
    prevalence: Annotated[float, BeforeValidator(_not_a_flag), Field(gt=0, lt=1)] | None = None
    test_rows: Annotated[Whole, Field(ge=0, le=10**9)] = 0
    validation_rows: Annotated[Whole, Field(ge=0, le=10**9)] = 0
    shuffle_columns: bool = False

    @property
    def dimension(self) -> int:
        """The number of coefficients: p, or n in the normal-means model."""
        return self.n if self.p is None else self.p

    def params(self) -> dict[str, Any]:
        """Return the keys to show to users' code, without those that play no part in the data."""
        params = self.model_dump(mode="json", exclude_none=True)
        signal = self.signal.model_dump(mode="json", exclude_unset=True, by_alias=True)
        params["signal"] = signal | {"count": self.signal.size}
        design = self.design.model_dump(include={"kind", "rho", "size"}, exclude_unset=True)
        is_from_file = self.design.kind in ("file", "covariance")
        params["design"] = design if is_from_file else {"kind": "independent", "rho": 0.0} | design
        if not self.validation_rows:
            del params["validation_rows"]
        if self.snr is not None:
            del params["noise_sd"]
        if self.prevalence is not None:
            del params["intercept"]
        return params

    def settings(self, matrix_digest: str | None = None) -> dict[str, Any]:
        """Return the settings that determine the data, in one spelling.

        Defaults are left out, so that a key added later changes no seed. A design file counts by
        ``matrix_digest``, of its numbers, and not by its name.
        """
        settings = self.model_dump(mode="json", exclude_defaults=True)
        if self.signal.distribution is None:
            settings["signal"] = self.signal.fixed_values()
        if matrix_digest is not None:
            settings["design"] = {"kind": self.design.kind, "content": matrix_digest}
        return settings

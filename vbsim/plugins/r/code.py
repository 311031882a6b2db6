"""A user's R function."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from vbsim.errors import InputError, listing, one_line, suggest
from vbsim.plugins.code import content_digest
from vbsim.plugins.r.session import RError, RKilled, RWarning, ask, prepared_code


def r_seed(seed: int) -> int:
    """What set.seed is given."""
    return seed % 2**31


@dataclass(frozen=True)
class RCode:
    origin: str
    attribute: str
    texts: dict[str, str]  # of the file and what it sources, by the paths as they are written
    formals: list[str]
    packages: list[str]

    is_r = True

    @classmethod
    def read(cls, path: Path, attribute: str, folder: Path) -> Self:
        """Sources the file, and checks that the function and its packages are there."""
        folders = [str(each.resolve()) for each in (path.parent, folder, Path.cwd())]
        found = _ask_first("inspect", str(path), name=attribute, folders=folders)
        if attribute not in found["functions"]:
            hint = suggest(attribute, found["functions"])
            raise InputError(f"{path} has no function '{attribute}'. {hint}")
        texts = {given: text for given, (text,) in found["texts"].items()}
        code = cls(str(path), attribute, texts, found["formals"], found["packages"])
        code._load_packages()
        return code

    @property
    def name(self) -> str:
        return f"{Path(self.origin).name}:{self.attribute}"

    def revision(self) -> str:
        return content_digest(*(text.encode() for text in self.texts.values()))

    def prepare(self) -> dict[str, str]:
        _ask_first("load", self.origin, id=self._id(), texts=self.texts)
        prepared_code().add(self._id() + self.attribute)
        return self._load_packages()

    def parameters(self, positional: int) -> list[str] | None:
        return None if "..." in self.formals else self.formals[positional:]

    def check_call(self, positional: int, params: Mapping[str, Any]) -> None:
        if "..." not in self.formals and len(self.formals) < positional:
            raise InputError(f"it takes ({', '.join(self.formals)})")

    def call(self, args: Sequence[Any], params: Mapping[str, Any], seed: int) -> tuple[Any, float]:
        def attempt() -> tuple[Any, float]:
            if self._id() + self.attribute not in prepared_code():
                self.prepare()
            given = {"args": tuple(args) or None, "params": params, "seed": r_seed(seed)}
            reply = ask("call", id=self._id(), name=self.attribute, **given)
            return reply["returned"], reply["seconds"].item()

        with suppress(RKilled):  # as with a worker, a fit fails only if it dies twice
            return attempt()
        return attempt()

    def _id(self) -> str:
        return f"{self.origin} {self.revision()}"

    def _load_packages(self) -> dict[str, str]:
        versions = _ask_first("versions", self.origin, packages=self.packages)
        if missing := [name for name in self.packages if name not in versions]:
            raise InputError(
                f"{self.name} needs R packages that cannot be loaded: {listing(missing)}. "
                f"In R: install.packages(c({', '.join(map(repr, missing))}))"
            )
        return {name if name == "R" else f"R {name}": text for name, (text,) in versions.items()}


def _ask_first(action: str, origin: str, **arguments: Any) -> Any:
    """For what comes before any fit. Its warnings belong to no fit."""
    try:
        with warnings.catch_warnings(action="ignore", category=RWarning):
            return ask(action, origin=origin, **arguments)
    except RKilled:
        raise InputError(f"R died while it loaded {origin}. Try source() on it in R.") from None
    except RError as error:
        raise InputError(
            f"sourcing {origin} failed: {one_line(str(error))}. Fix that, or install what it needs."
        ) from error

"""The cases whose data, or noise, come from a user's function."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic import Field

from vbsim.config.plugins import resolve_code
from vbsim.config.validation import validated
from vbsim.config.yaml_source import Place, Source
from vbsim.errors import InputError
from vbsim.methods.parameters import ParameterError
from vbsim.plugins.generator import Generator, GeneratorError, NoiseFunction
from vbsim.simulate.dataset import GeneratedRecipe, Recipe
from vbsim.simulate.drawing import ScenarioRecipe
from vbsim.simulate.scenario import Scenario, Section

_TRIES = 3


class GeneratedCase(Section):
    generator: str
    params: dict[str, Any] = Field(default_factory=dict)
    shuffle_columns: bool = False


def generated_recipe(
    given: dict[str, Any], seed: int, source: Source, locate: Callable[[Place], Place]
) -> GeneratedRecipe:
    for key in given:
        if key in Scenario.model_fields and key not in GeneratedCase.model_fields:
            fix = f"Remove it, or pass it on as params.{key}."
            raise source.error(locate((key,)), f"does not apply to a case with a generator. {fix}")
    case = validated(GeneratedCase, given, source, locate, other_keys=("name", "grid"))
    try:
        generator = Generator(resolve_code(case.generator, source)).configured(case.params)
    except ParameterError as error:
        raise source.error(locate(("params", error.name)), error.problem) from None
    except InputError as error:
        raise source.error(locate(("generator",)), str(error)) from None
    settings = case.model_dump(exclude_defaults=True)
    settings |= {"generator": generator.code.name, "revision": generator.code.revision()}
    return GeneratedRecipe(seed, settings, generator)


def with_own_noise(recipe: ScenarioRecipe, source: Source, place: Place) -> ScenarioRecipe:
    if (reference := recipe.scenario.noise.function) is None:
        return recipe
    try:
        noise = NoiseFunction(resolve_code(reference, source)).configured()
    except InputError as error:
        raise source.error(place, str(error)) from None
    own = {"noise": {"kind": "own", "function": noise.code.name}, "revision": noise.code.revision()}
    return replace(recipe, settings=recipe.settings | own, own_noise=noise)


def tried_shape(recipe: Recipe) -> tuple[int, int]:
    """n and p. A generator that fails now and then costs those fits; a broken one is refused."""
    for replicate in range(1, _TRIES + 1):
        try:
            data = recipe.draw(replicate)
            return len(data.y), len(data.coef)
        except GeneratorError as error:
            problem = str(error).rstrip(".")
    raise InputError(f"{problem}. For a traceback: vbsim replay CONFIG CASE {_TRIES}")

"""Checks each $NAME among the methods' parameters against what the cases have."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

from vbsim.config.entrants import Entrant
from vbsim.config.yaml_source import Source
from vbsim.errors import InputError, listing, suggest
from vbsim.methods.parameters import ParameterError
from vbsim.plugins.told import Facts, Told, references
from vbsim.simulate.scenario import Scenario

# These are never plain text, even if no case of the study has them.
_RESERVED = {"covariance", "groups", "params", "split", *Scenario.model_fields}
_LIKE_A_TYPO = 0.8  # difflib's similarity; $sigma and $signal have 0.73


def with_told(
    entrant: Entrant, facts: Mapping[str, Facts], source: Source, notes: list[str]
) -> Entrant:
    """Return the entrant with the $NAMEs in its parameters checked and recorded.

    Every case must have each such name. ``facts`` holds the values that each case offers, by the
    case's name.
    """
    method, told = entrant.method, dict[str, None]()
    if not isinstance(method, Told):
        return entrant
    known = dict.fromkeys(name for each in facts.values() for name in each)
    for key, value in method.params.items():
        for name in references(value):
            if not (lacking := [case for case in facts if name not in facts[case]]):
                told[name] = None
            elif problem := _problem(name, lacking[0], facts[lacking[0]], known):
                raise source.error((*entrant.place, key), problem)
            else:
                notes.append(
                    f"{source.name}: ${name} names nothing about the case, so it is passed as "
                    f"text; a method can be told {listing([f'${each}' for each in known], 30)}"
                )
    # A user's code takes any value alike, and Σ may be slow to make for every case.
    cases_to_try = list(facts)[:1] if entrant.is_plugin else list(facts)
    for case in cases_to_try:
        try:
            method.given(facts[case])
        except ParameterError as error:
            problem = f"{error.problem.rstrip('.')} (in case '{case}')."
            raise source.error((*entrant.place, error.name), problem) from None
        except InputError as error:
            raise source.error(entrant.place, str(error)) from None
    return replace(entrant, planned=replace(entrant.planned, told=list(told)))


def _problem(name: str, case: str, own: Facts, known: Mapping[str, None]) -> str | None:
    """Return the error for a $NAME that a case lacks, or None if it seems meant as text."""
    if name in known or name in _RESERVED:
        fix = "Run the method on the other cases, in a study of its own"
        if name not in known:
            fix = f"It has {listing([f'${each}' for each in own], 30)}"
        return f"case '{case}' has no ${name}. {fix}. A generator can return {name}."
    is_typo = get_close_matches(name.casefold(), [*known, *_RESERVED], cutoff=_LIKE_A_TYPO)
    if is_typo or name.partition(".")[0] in _RESERVED:
        return f"case '{case}' has no ${name}. {suggest(f'${name}', (f'${k}' for k in own))}"
    return None

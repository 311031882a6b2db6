"""A config's labels, for the keys of its grids and for its metrics."""

from collections.abc import Sequence

from vbsim.config.cases import CASE_KEYS
from vbsim.config.document import Config, checked_name
from vbsim.config.yaml_source import Source
from vbsim.errors import suggest
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.details import COEFFICIENT_MEASURES, PIP_GAP
from vbsim.metrics.lookup import ALSO_CALLED, EXTRAS
from vbsim.store.plan import PlannedCase, PlannedMethod


def read_labels(
    config: Config,
    source: Source,
    cases: Sequence[PlannedCase],
    methods: Sequence[PlannedMethod],
    own_metrics: Sequence[str],
) -> dict[str, str]:
    """Return the display labels, by the metric's name or by the grid key's full spelling."""
    keys = [key for case in cases for key in case.point]
    # From each spelling to what it means. A later one wins.
    meanings = {key: key for key in sorted(CASE_KEYS)}
    meanings |= {key.rpartition(".")[2]: key for key in keys}
    meanings |= {f"{method.base}.{key}": key for method in methods for key in method.point}
    exact = [*METRICS, PIP_GAP.name, *COEFFICIENT_MEASURES, *own_metrics, *keys]
    exact += [key for method in methods for key in method.point]
    meanings |= ALSO_CALLED | {name: name for name in exact}
    labels = {}
    for name, label in config.labels.items():
        if name not in meanings and not name.startswith(EXTRAS):
            hint = suggest(name, meanings)
            if any(name in (item.base, item.name) for item in methods):
                hint = "Give the method a `label` of its own."
            raise source.error(
                ("labels", name), f"'{name}' is no metric and no key of a grid. {hint}"
            )
        labels[meanings.get(name, name)] = checked_name(label, source, ("labels", name))
    return labels

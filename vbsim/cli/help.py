"""The options in a command's help: grouped by job, and with the metrics' names filled in."""

from typing import Any

from typer.core import TyperCommand

METRIC_NAMES = "$METRICS"  # stands for them in an option's help, since loading them takes time


class Command(TyperCommand):
    """Prints each ``rich_help_panel`` under a heading, as typer does only in its boxed style."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for heading, parameters in grouped(self.get_params(ctx)).items():
            records = filter(None, (each.get_help_record(ctx) for each in parameters))
            with formatter.section(heading):
                formatter.write_dl([(flags, filled(text)) for flags, text in records])


def grouped(parameters: list[Any]) -> dict[str, list[Any]]:
    """A command's arguments and options, by the heading that they stand under."""
    groups: dict[str, list[Any]] = {}
    for each in parameters:
        usual = "Arguments" if each.param_type_name == "argument" else "Options"
        groups.setdefault(getattr(each, "rich_help_panel", None) or usual, []).append(each)
    return groups


def filled(text: str) -> str:
    """An option's help, with the metrics' names in place of METRIC_NAMES."""
    if METRIC_NAMES not in text:
        return text
    from vbsim.metrics.built_in import METRICS
    from vbsim.metrics.lookup import typed_names

    return text.replace(METRIC_NAMES, ", ".join(typed_names(METRICS)))

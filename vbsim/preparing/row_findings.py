"""What preparing a data set found to be amiss with its rows, and how to tell the user."""

from dataclasses import dataclass

from vbsim.errors import counted


@dataclass(frozen=True, kw_only=True)
class RowFindings:
    """Counts of what is amiss with the rows. The defaults say that nothing is."""

    dropped_copies: int = 0  # rows that repeat an earlier one, and were left out
    kept_copies: int = 0
    lost_dimensions: int = 0
    too_few_in_class: int = 0  # the rows of the rarer class, if it has too few
    weights_as_counts: tuple[int, float] | None = None  # the rows, and how many they count as
    separated_rows: int = 0  # whose class the covariates give away

    def cautions(self) -> list[str]:
        """A sentence on each finding, with its remedy."""
        found = []
        if self.dropped_copies:
            found.append(
                f"Left out {counted(self.dropped_copies, 'repeated row')}, equal to an earlier row "
                "in y and in every predictor, since copies pass for proof that there is no noise; "
                "if they are separate measurements, give each its own label in `groups`."
            )
        if self.kept_copies:
            found.append(
                f"Kept {counted(self.kept_copies, 'repeated row')}, equal to an earlier row in y "
                "and in every predictor; if they are copies and not separate measurements, the "
                "intervals are too short, so remove them."
            )
        if self.lost_dimensions:
            found.append(
                f"The rows have lost {counted(self.lost_dimensions, 'dimension')}, as when "
                "covariates were regressed out of X and y; the fit leaves those out, but "
                "unadjusted data with the covariates in `always` are safer."
            )
        if self.too_few_in_class:
            found.append(
                f"The rarer class has only {counted(self.too_few_in_class, 'row')}, which is too "
                "few to learn much from; trust neither the selection nor the probabilities."
            )
        if self.weights_as_counts:
            rows, total = self.weights_as_counts
            found.append(
                f"A row of weight w counts as w rows, so these {rows:,} count as {total:,.4g}; if "
                "the weights are not counts, divide them by their mean."
            )
        if self.separated_rows:
            found.append(
                "The covariates in `always` separate the classes perfectly in "
                f"{counted(self.separated_rows, 'row')}, so their odds ratios have no finite "
                "estimate; half a row of the other class was added there, and you may prefer to "
                "merge or drop such a covariate."
            )
        return found

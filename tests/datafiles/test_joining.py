"""The key of --join."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import read_csv, regression
from vbsim import InputError
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.regression import Roles, read_regression

pytestmark = pytest.mark.usefixtures("here")
IDS, VALUES, ORDER = ["a", "b", "c", "d"], np.array([0.5, 1.5, 2.5, 3.5]), [2, 0, 3, 1]


def joined(left, right, index=False, **roles):
    """Each y equals its own x, and the second file is in another order."""
    pd.DataFrame(left | {"x": VALUES}).to_csv("x.csv", index=index)
    second = pd.DataFrame(right | {"y": VALUES}).iloc[ORDER].reset_index(drop=True)
    second.to_csv("y.csv", index=index)
    return read_regression(Path("x.csv"), Roles("y", **roles), ReadOptions(), join=Path("y.csv"))


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    ("left", "right", "roles", "said"),
    [
        ({"id": IDS}, {"taxon": IDS}, {}, "'id' of x.csv and column 'taxon' of y.csv"),
        ({"id": IDS}, {"id": IDS}, {"ignore": ["id"]}, "'id' of y.csv"),
        ({"X": [1, 2, 3, 4], "id": IDS}, {"id": IDS}, {"ignore": ["X"]}, "'id' of x.csv"),
        ({"FID": [1, 1, 2, 2], "IID": [1, 2, 1, 2]},) * 2 + ({"groups": "FID"}, "+ column 'IID'"),
        ({"FID": [0] * 4, "IID": IDS}, {"#IID": IDS}, {"ignore": ["FID"]}, "'#IID' of y.csv"),
        ({"u": list("aabb"), "v": ["01", "1"] * 2},) * 2 + ({"on": ["v,u"]}, "+ column 'u'"),
        ({"w": VALUES, "p": IDS}, {"q": IDS}, {"on": ["p,q"], "ignore": ["w"]}, "'q' of y.csv"),
    ],
)
def test_rows_are_paired_by_a_key_that_is_said(left, right, roles, said, index):
    data = joined(left, right, index, **roles)
    assert data.coding.predictors == ["x"]
    assert data.X[:, 0].tolist() == data.y.tolist() == VALUES.tolist()
    assert said in " ".join(data.notes)


def test_row_numbers_are_a_key_only_on_request():
    with pytest.raises(InputError, match=r"only numbered.*--on row\.names"):
        joined({}, {}, index=True)
    assert joined({}, {}, index=True, on=["row.names"]).y.tolist() == VALUES[ORDER].tolist()
    with pytest.raises(InputError, match=r"y\.csv: no column is named 'id'"):
        joined({"id": IDS}, {"name": IDS}, on=["id"])


def test_a_named_range_index_holds_ids():
    pd.DataFrame({"y": VALUES}, pd.RangeIndex(1, 5, name="id")).to_parquet("y.parquet")
    pd.DataFrame({"id": [4, 3, 2, 1], "x": VALUES[::-1]}).to_csv("x.csv", index=False)
    for on in ([], ["id"]):
        data = read_regression(
            Path("y.parquet"), Roles("y", on=on), ReadOptions(), join=Path("x.csv")
        )
        assert data.X[:, 0].tolist() == data.y.tolist()


def test_a_column_that_is_constant_but_for_gaps_or_rounding_has_no_effect(cli):
    X, y = regression(200, 4)
    gap = np.arange(200) % 5 == 0
    columns = {"dose": np.where(gap, np.nan, 0.1), "total": 1 + 3e-15 * gap, "y": y + 3 * gap}
    pd.DataFrame(X).add_prefix("x").assign(**columns).to_csv("d.csv", index=False)
    done = cli("fit", "d.csv", "--response", "y", "--missing", "impute", "--format", "csv")
    assert read_csv(done.out)["estimate"].tolist()[4:] == [0, 0]
    assert "the coefficient 0: dose, total" in done.err


def test_numeric_keys_match_in_any_spelling():
    data = joined({"id": ["1e+05", "2", "03", "4"]}, {"id": [1e5, 2.0, 3.0, 4.0]})
    assert data.X[:, 0].tolist() == data.y.tolist() == VALUES.tolist()
    assert "as numbers" in data.notes[0]


def test_plinks_pedigree_columns_get_a_note():
    pedigree = {"IID": IDS, "PAT": 0, "MAT": 0, "PHENOTYPE": VALUES}
    assert "--ignore PAT,MAT,PHENOTYPE" in " ".join(joined(pedigree, {"IID": IDS}).notes)

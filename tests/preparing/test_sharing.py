"""Prepared data stay as they are, and each method pays for the lassos that it uses."""

from dataclasses import FrozenInstanceError, astuple, replace

import joblib
import pytest

from tests.helpers import regression, two_classes
from vbsim.family import BINOMIAL, GAUSSIAN
from vbsim.methods.fitting import fit_prepared
from vbsim.methods.registry import OFFERED
from vbsim.preparing.given import Given
from vbsim.preparing.sharing import Shared, prepare


@pytest.mark.parametrize(("family", "draw"), [(GAUSSIAN, regression), (BINOMIAL, two_classes)])
@pytest.mark.filterwarnings("ignore:.* did not converge")
def test_no_method_changes_the_prepared_data(family, draw):
    data = prepare(Given(*draw(60, 20), always=(4,)), family)

    def contents():
        return joblib.hash(astuple(replace(data, lassos=None)))

    before = contents()
    for entry in OFFERED.values():
        if entry.form(family.model) and not entry.sees_truth:
            fit_prepared(entry.load(family.model)(), data)
    assert contents() == before
    with pytest.raises(FrozenInstanceError):
        data.y = -data.y


def test_a_method_is_charged_once_for_each_lasso_that_it_reuses():
    shared = replace(Shared.of(Given(*regression()), GAUSSIAN), seconds=1e4)
    first = shared.data.lasso()
    (settings,) = shared.data.lassos.seconds
    shared.data.lassos.seconds[settings] = 1e6  # far above any real time, like the 1e4
    reused, seconds = shared.timed(lambda data: [data.lasso(), data.lasso()])
    assert reused[0] is first
    assert seconds == pytest.approx(1e6 + 1e4, abs=100)
    assert shared.timed(lambda data: data.lasso(folds=5))[1] == pytest.approx(1e4, abs=100)

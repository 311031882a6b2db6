"""What users made with an earlier release. The stores themselves are in test_store.py."""

import pickle

import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from tests.helpers import DATA, frozen, regression
from vbsim.config.study import Overrides, load_study
from vbsim.methods import lasso
from vbsim.methods.registry import METHODS


def keys(model, methods):
    case = {"n": 20, "signal": [1]} | ({"p": 8} if model == "regression" else {})
    plan = load_study({"model": model, "cases": [case], "methods": methods}, Overrides()).plan
    return [key for *_, key in plan.cells()]


@pytest.mark.parametrize("model", ["regression", "normal-means"])
def test_stored_fits_keep_their_keys(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_method.py").write_text("class Mine:\n    def fit(self, X, y): ...\n")
    released = {
        name: key
        for name, key in frozen("format-1-keys.json")[model].items()
        if name not in METHODS or METHODS[name].load(model)._revision == 1
    }
    assert keys(model, list(released)) == list(released.values())


def test_a_new_parameter_counts_only_away_from_its_default(monkeypatch):
    class Later(lasso.Lasso):
        __module__ = lasso.__name__

        def __init__(
            self, folds: int = 10, rule: str = "1se", random_state: int = 0, mix: float = 1
        ):
            super().__init__(folds=folds, rule=rule, random_state=random_state)
            self.mix = mix

    (before,) = keys("regression", ["lasso"])
    monkeypatch.setattr(lasso, "Lasso", Later)
    found = keys("regression", ["lasso", {"method": "lasso", "grid": {"mix": [1, 0.5]}}])
    assert found[0] == found[1] == before != found[2]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pickled_estimators_load_summarize_and_refit():
    X, y = regression(30, 8)
    saved = pickle.loads((DATA / "format-1.pickle").read_bytes())
    assert len(saved) == 7
    for model, summary in saved:
        assert_allclose(model.summary().to_numpy(float), summary)
        with pytest.raises(NotFittedError, match="Fit it again"):
            model.predict_interval(X)
        assert_allclose(clone(model).fit(X, y).predict(X), model.predict(X), atol=0.5)
        assert model.fit(X, y).score(X, y) > 0.8

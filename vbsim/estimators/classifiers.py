"""The estimators for two classes. Each takes its parameters and its fit from a method."""

from vbsim.estimators.base_classifier import BayesianClassifier, SparseClassifier
from vbsim.estimators.docstrings import with_shared_passages
from vbsim.methods.lasso import LassoClassifierMethod
from vbsim.methods.varbvs import VarbvsClassifierMethod
from vbsim.methods.vb_adaptive.method import VBAdaptiveClassifierMethod


@with_shared_passages
class VBAdaptiveClassifier(BayesianClassifier, VBAdaptiveClassifierMethod):
    """Sparse Bayesian logistic regression that learns its prior from the data.

    The log-odds are intercept + X(β + u), for n rows and p predictors. A few entries of β are
    signals, and the others are 0. The background u gives every predictor a small effect, if the
    data call for that. Estimates and predictions are of β + u. The findings, which are the PIPs,
    the selection, the credible sets and the conditional effects, come from the model without u.

    Parameters
    ----------
    draws : int, default=1600
        The fewest sweeps that are averaged, from 20 up. Raise it for steadier intervals.
    $sampler_parameters
    $random_state
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $bayesian_attributes
    $sampler_attributes
    background_share_ : float
        The background's share of the variance of the log-odds plus the logistic noise (π²/3).
    $run_attributes

    Examples
    --------
    $class_data
    >>> model = vbsim.VBAdaptiveClassifier().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@with_shared_passages
class VarbvsClassifier(BayesianClassifier, VarbvsClassifierMethod):
    """Logistic varbvs: the model of R's varbvs, with its own start and stopping rule.

    $mean_field_caution

    Parameters
    ----------
    $varbvs_parameters
    $order
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $class_data
    >>> model = vbsim.VarbvsClassifier().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@with_shared_passages
class LassoClassifier(SparseClassifier, LassoClassifierMethod):
    """The logistic lasso, as R's cv.glmnet fits it, but with folds that are stratified by class.

    It gives no inclusion probabilities and no intervals, and shrinks odds ratios towards 1.

    Parameters
    ----------
    $lasso_parameters
    $random_state
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $lasso_attributes
    $run_attributes

    Examples
    --------
    $class_data
    >>> model = vbsim.LassoClassifier().fit(X, y)
    >>> model.support_[[0, 5]]
    array([ True,  True])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """

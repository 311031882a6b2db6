"""The estimators for a numeric response. Each takes its parameters and its fit from a method."""

from sklearn.utils import Tags

from vbsim.estimators.base import SparseRegressor
from vbsim.estimators.base_bayesian import BayesianRegressor
from vbsim.estimators.docstrings import with_shared_passages
from vbsim.methods.eb_mcmc import EBMCMCMethod
from vbsim.methods.lasso import LassoMethod
from vbsim.methods.varbvs import VarbvsMethod
from vbsim.methods.vb_adaptive.method import VBAdaptiveMethod
from vbsim.methods.vb_empirical import VBEmpiricalMethod
from vbsim.methods.vb_gaussian import VBGaussianMethod
from vbsim.methods.vb_laplace import VBLaplaceMethod


@with_shared_passages
class VBAdaptive(BayesianRegressor, VBAdaptiveMethod):
    """Sparse Bayesian regression that learns its prior from the data. Try this one first.

    The model is y = intercept + X(β + u) + noise, for n rows and p predictors. A few entries of β
    are signals, and the others are 0. The background u gives every predictor a small effect, if
    the data call for that. Rows with a gross error in y are set aside, and named.

    Estimates, intervals and predictions are of β + u. The findings, which are the PIPs, the
    selection, the credible sets and the conditional effects, come from the model without u.

    This is vbsim's own method, and it is not in the paper. Its answers come from a Gibbs sampler.

    Parameters
    ----------
    draws : int, default=600
        The fewest sweeps that are averaged, from 20 up. Raise it for steadier intervals.
    $sampler_parameters
    $random_state
    noise : {"auto", "gaussian"}, default="auto"
        "auto" sets gross errors aside, and fits the other rows. "gaussian" fits every row.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    outlier_probability_ : ndarray of shape (n,)
        1 for a row that was set aside as a gross error, and 0 for the others.
    $sampler_attributes
    background_share_ : float
        The background's share of the variance that is due to it, the signals and the noise.
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBAdaptive().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.credible_sets()["variables"].tolist()
    [['x0'], ['x5']]
    >>> model.predict_interval(X[:3]).shape
    (3, 2)

    A typing error in y is found, and does not change the selection:

    >>> y[7] += 100
    >>> model = vbsim.VBAdaptive().fit(X, y)
    >>> np.flatnonzero(model.support_), np.flatnonzero(model.outlier_probability_ > 0.9)
    (array([0, 5]), array([7]))
    """


@with_shared_passages
class VBEmpirical(BayesianRegressor, VBEmpiricalMethod):
    """VB-Emp: Yang and Martin's variational empirical Bayes method (arXiv:2007.15930).

    This is their Algorithm 1. The prior is centred on the lasso's estimate, and the fit is averaged
    over a grid of noise levels.

    $mean_field_caution

    Parameters
    ----------
    $empirical_prior
    grid_size : int, default=10
        The number of noise levels.
    grid_low : float, default=0.2
        The smallest of them, as a multiple of the lasso's.
    grid_high : float, default=1.8
        The largest of them.
    grid_scale : {"variance", "sd"}, default="variance"
        Whether the grid is equally spaced in σ², as in the paper, or in σ.
    extend_grid : bool, default=False
        Add higher noise levels for as long as they help. The paper's grid can end too low, and the
        fit is then sure of many false signals. Use this unless you want the paper's own algorithm.
    $order
    $scale_response
    $entropy_tol
    max_iter : int, default=10000
        The most sweeps for one noise level.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBEmpirical().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """


@with_shared_passages
class VBGaussian(BayesianRegressor, VBGaussianMethod):
    """VB-Gauss: Huang, Wang and Liang's variational Bayes with a Gaussian slab.

    $mean_field_caution

    Parameters
    ----------
    v1 : float, default=100.0
        The slab is N(0, v1·σ²), where σ² is the noise variance.
    a0 : float, default=1.0
        The share of the predictors that are signals has the prior Beta(a0, b0).
    b0 : float, optional
        None means p, the number of predictors.
    nu : float, default=1.0
        σ² has an inverse-gamma prior with the shape nu/2 and the scale nu·lam/2.
    lam : float, default=1.0
        The prior guess at σ².
    $order
    $scale_response
    $entropy_tol
    max_iter : int, default=1000
        The most sweeps.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBGaussian().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """


@with_shared_passages
class VBLaplace(BayesianRegressor, VBLaplaceMethod):
    """VB-Laplace: Ray and Szabó's variational Bayes with a Laplace slab.

    The noise variance is fixed at the lasso's estimate.

    $mean_field_caution

    Parameters
    ----------
    lam : float, default=1.0
        The rate of the Laplace slab.
    a0 : float, default=1.0
        The prior odds that a predictor is a signal are a0/b0.
    b0 : float, optional
        None means p, the number of predictors.
    $order
    $scale_response
    $entropy_tol
    max_iter : int, default=1000
        The most sweeps.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBLaplace().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """


@with_shared_passages
class Varbvs(BayesianRegressor, VarbvsMethod):
    """Carbonetto and Stephens's variational Bayes, averaged over a grid of prior odds.

    $mean_field_caution

    Parameters
    ----------
    $varbvs_parameters
    $order
    $scale_response
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.Varbvs().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.1, -2.1])
    """


@with_shared_passages
class EBMCMC(BayesianRegressor, EBMCMCMethod):
    """EB-MCMC: a sampler for the posterior that VB-Emp approximates.

    That posterior is in Section 2.1 of arXiv:2007.15930. The sampler is slower than VB-Emp, but its
    credible sets and intervals allow for correlated predictors.

    Parameters
    ----------
    $empirical_prior
    chains : int, default=4
        The number of chains. They start from different parts of the lasso's selection.
    draws : int, default=1000
        The draws kept from each chain, after a warm-up of half as many.
    thin : int, default=50
        The moves between two draws.
    max_iter : int, default=750000
        While the chains disagree, ``thin`` doubles, up to this many moves for each chain.
    $scale_response
    $random_state
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    r_hat_ : float
        How far the halves of the chains disagree. Below 1.1 the fit counts as converged.
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.EBMCMC().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """

    def __sklearn_tags__(self) -> Tags:
        # scikit-learn's checks set any `alpha` to 0.01, as a penalty. Here that mutes the data.
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags


@with_shared_passages
class Lasso(SparseRegressor, LassoMethod):
    """The lasso, with its penalty chosen by cross-validation as R's cv.glmnet chooses it.

    It gives no inclusion probabilities, and no intervals for the coefficients.

    Parameters
    ----------
    $lasso_parameters
    $random_state
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $lasso_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.Lasso().fit(X, y)
    >>> model.coef_[[0, 5]].round(1)  # shrunk from 3 and -2
    array([ 2.9, -1.8])
    >>> model.predict(X[:3]).shape
    (3,)
    """

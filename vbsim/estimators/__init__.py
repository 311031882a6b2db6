"""The methods as scikit-learn estimators. Nothing that a study or `vbsim fit` needs is here."""

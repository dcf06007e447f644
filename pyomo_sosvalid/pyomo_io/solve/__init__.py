"""The user's solvers on working copies of a model, and the check of their points."""

"""Plain data and services that every folder above the checker may use: the problem, the outcome, limits and time."""

WORKER_FLAG = "PYOMO_SOSVALID_WORKER"  # set in the environment of the processes that `workers=` starts

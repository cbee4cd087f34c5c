"""Each default, once: for the functions, the estimators and the command line alike."""

METHODS = ("paper", "auto", "best")
LAMBDAS = 50
LAMBDA_MIN_RATIO = 0.1
TOL = 1e-6
MAX_ITER = 10_000
SHRINKAGE = 0.0  # of a fit that is not tuned
FOLDS = 5
SELECT = "min"
SCORING = "error"
RULE = "projection"
SEED = 0
SPLITS = 100
TEST_SIZE = 0.2
MAX_MB = 2000
MAX_FEATURES = 500

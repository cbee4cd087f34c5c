"""Every constant that decides `fit_best`'s model. docs/accuracy.md shows what each step buys.

Those of the squashing are with its formula in `dap._rules.scale`.
"""

from dap._rules.landmarks import Kernel

# Inspecting the features.
INSPECTED_FEATURES = 100  # enough to show whether most have a near copy
NEAR_COPY = 0.95  # a correlation that most features of spectra reach, and those of genes do not
# Interdecile ranges beyond the deciles: one log-normal library size in 100,000, at deviation 1.
WILD_SAMPLE = 20
FEWEST_INSPECTED = 20  # features with such a range; in a few word counts, a long text stands out

# Ranking. DAP's paths only order the features, so a coarse grid is enough.
LAMBDAS = 10
LAST_LAMBDA = 0.1  # of the first, as in the paper
TOL = 1e-5  # at 1e-3, the order of the columns often decides that of the leaders
# At 0.25, a strong common factor hides a feature that cancels a marker's noise. Less harms panels.
SHRINKAGE = 0.1
TIE_BREAK = 1e-3  # of a statistic: far above its rounding, and far below its sampling error
RANKING_ROWS = 300  # of each class, for paths and correlations; means are of all rows
PAIR_VARIANCE_FLOOR = 0.1  # of the total; or a gene that a small class barely has seems a marker
LEAST_TO_LINK = 0.5  # of a class's rows, that the class which links it to the others must have
POOL = 200  # features, by F and by DAP in turn, for forward selection
ROWS_PER_FORWARD_STEP = 15  # it passes the leading sizes only on so many rows for each
# It takes a correlation r as 0.2 r + 0.7 r^5: weak ones are mostly chance, and copies stay copies.
FORWARD_SHRINKAGE = 0.2, 0.7
POOL_WITH_BATCHES = 2000  # features, by F, that are made dense so that shifts can come out
COLLINEAR_VALUES = 4 * 10**6  # that are made dense for LDA's weights: 40,000 features of 100 rows

# Linear rules. Each rung has about half as many features again, until the steps matter less.
LEADING_SIZES = (1, 2, 3, 5, 7, 10, 14, 20, 30, 50)
WIDE_SIZES = (120, 500)
SHRUNKEN_SIZES = (20, 50)  # and the wide ones; fewer features have little noise to shrink
# Under this budget, the binned and shrunken members also run on the linear ones' order: two orders
# seldom fit in one panel, so they could not otherwise be blended. At 500 it gains nothing.
SMALL_PANEL = 500
LATENT_FACTORS = 8  # at most, that the shrunken member is adjusted for; twice as many gain nothing
WIDEST_PRIOR_ROWS = 20  # that show the pooled variance, in the class that a ridge follows
RIDGES = {  # by member; more gain nothing
    "wide": (0.1, 2.0),  # nearly LDA, and mostly ridge
    "sparse": (0.01, 0.1, 2.0),  # the first cancels a dilution that is most of every variance
    "unsquashed": (1e-6, 0.003),  # a baseline or a neighbour must cancel
    "shrunken": (0.5, 20.0),  # the latter is nearest shrunken centroids, for independent features
    "curved": (0.03, 0.5),
}

# The rules on all features: solved exactly while the data are small, and else iteratively.
EXACT_SIDE = 2000  # the lesser of rows and features
EXACT_VALUES = 2 * 10**7
ITERATIVE_RIDGES = (0.1, 0.5, 2.0)  # on so many rows, the middle one gains a point or two
ITERATIONS = 20  # of conjugate gradients, at most, for a member
CONVERGED = 0.01  # the share of the class means left unexplained; their own noise is far more
TRIAL_ITERATIONS = 4  # for the rule that only shows whether the budget is too small
TRIAL_ROWS = 1000  # held-out rows that are enough to show it

# The binned rule, which has 16 bins; with 8, a rare range is lost, and 32 gain little.
# Chi-square for each degree of freedom. Akaike's 2 fits noise under heavy tails, and 3 misses gaps.
ORDER_PENALTY = 2.5

# The curved rule.
KERNEL = Kernel(
    components=16,  # 24 gain nothing
    bandwidth=0.6,  # half of it gains 0.1 within a study, and loses up to 1.4 on the next cohort
    landmarks=300,  # every row, in most studies; twice as many gain little on thousands of rows
    linear_penalty=4.0,  # so that the scores have about a third of the variance
)
WAVES = 1024  # that stand for the kernel in a model; with 512, real errors rise by 0.1

# The quadratic rule, on features whose mean, spread or correlations differ between the classes.
QUADRATIC_SIZES = (10, 30, 140)
MOST_FOR_MEANS = 30  # of those features; the linear rules are better with many means
LOCAL_RATE = 0.5  # that screen's local false-discovery rate: each is as likely real as not
PAIR_RATE = 0.01  # at which a correlation is real, before the classes are compared on it
SPREAD_POOL = 200  # features whose spread is tested, which is more than the largest rule takes
COMPONENT_RATE = 0.1  # the chance that a principal component gets any false member
FEWEST_ROWS = 9  # in effect, that a correlation must rest on; rare counts can share a few by chance
FEWEST_SHARE = 1 / 8  # or this share of a small class: half that of a normal correlation of 0.7
CORRELATION_POOL = 1000  # all pairs are searched up to this many features
COMPONENT_POOL = 300  # beyond that, this many that load most on a principal component are
POOL_COMPONENTS = 30  # modules that all classes share take one each, and expression data have many
POOL_ROWS = 600  # that they are found from, as the cost grows with the square
CORRELATION_ROWS = 10, 300  # of a class: fewer say nothing of correlations, and more are not read

# The quadratic rule with full covariances, on the same features and then on the next by F.
GAUSSIAN_SIZES = (10, 20, 30, 50, 100)
ROWS_PER_FEATURE = 2  # in the smallest class; with fewer, a covariance is mostly noise
PRIOR_ROWS = 5.0  # with the pooled variances and no correlation; from 3 to 10 do alike

# The outlying member. It has no screen, so a larger size would pad models with noise.
OUTLYING_SIZES = (10, 30, 50)
OUTLYING_LEAD = 1.0  # paired z over every other rule: the one-standard-error rule

# Calibrating and blending.
# Winsorizing: so many of the largest scores, as a share of the smallest class, may be of wild rows.
# Up to this many times the next one they stay, which leaves normal scores alone.
WINSORIZED = 0.2, 2.0
OFFSET_DEVIATION = 0.7  # of a class's offset from its log prior: a factor of two in the odds
MOST_BEHIND = 2.5  # paired z; beyond it a rule's weight would be under 5% of the best one's
NEGLIGIBLE = 0.1  # the share of the weight below which the largest rules are not worth their size
EQUIVALENT = 0.01  # nor are they if they cannot gain this share of the Brier score, as on many rows
# Paired z on the folds so far, beyond which a member stops. At 1.5, real errors rise by 0.1 or 0.2.
RACED_OUT = 2.0
# Against a nearly perfect rule, z is only the root of the number of mistakes. So a rule with this
# many times the best Brier score stops at this z, which saves a tenth of such a fit's time.
OUTCLASSED = 5.0, 1.0
RACE_ROWS = 30  # held-out rows in each heat, so that z can be trusted
CHECKED_ROWS = 100  # of each class, on which the refit must not be `MOST_BEHIND` the folds' rules
# Against guessing, in standard errors; `dap._tuning.evidence` has the test, and warns below 2.
OPTIMISM = 0.4  # what choosing among the rules gains on noise, of which about 5% then passes
WORTH_KEEPING = 1.3  # which one noise fit in ten reaches; with less, the model is empty,
WORTH_KEEPING_WITH_A_DISCOVERY = 0.0  # unless some feature stands out by itself too
LEAST_EVIDENCE = 1.0  # that probabilities are moderated by, or a kept model could say nothing
# The share of Laplace's 1 / (n + 2) that is left for a row of a far class. On the real sets a tenth
# leaves the Brier score as it is, and has a lower log loss than none, a quarter or the whole.
FAR_ASTRAY = 0.1
# Both tests have little power on a class of few rows, so a higher q-value then stands out.
FEW_ROWS = 20
RATE_IF_FEW = 0.2  # which gains up to 2 points in simulations with ten cases

# The global test also keeps a model. About one noise fit in six is then kept, with its warning;
# on a few dozen rows, one in four.
GLOBAL_LEVEL = 0.05  # 0.1 gains up to 0.7 points on small studies, and keeps one in five
GLOBAL_RIDGE = 0.1  # of the mean eigenvalue, as in the wide member
GLOBAL_ROWS = 200  # independent ones, at most; on more, the folds have about as much power
SHUFFLES = 399  # the p-value's standard error is then 0.01 at that level

# Batches.
LEAST_TO_SQUASH = 20  # rows in every batch, before each gets quantiles of its own
LEAST_TO_EVEN = 8  # degrees of freedom, before its variances are evened; fewer add only noise

# What `reasons` states. Means are the usual claim, so the others take less of the risk.
CLAIM_RATE = 0.05  # the false-discovery rate for means
OTHER_CLAIM_RATE = 0.01  # for spreads and shapes, and the chance of any false correlated pair
CLAIM_ROWS = 20  # of a class, for such a pair; in fewer, two counts can match exactly by chance

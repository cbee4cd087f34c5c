"""The numbers that decide `fit_best`'s model. The members' sizes and ridges are in members.py."""

# Ranking. DAP's paths only order the features, so a coarse grid is enough.
LAMBDAS = 10
LAST_LAMBDA = 0.1  # of the first, as in the paper
TOL = 1e-5  # at 1e-3, the order of the columns often decides that of the leaders
SHRINKAGE = 0.1  # with more, a strong common factor hides a feature that cancels a marker's noise
LEADERS = 50  # the features that DAP ranks, and the least that forward selection does
MOST_RANKED = 500  # by forward selection, which passes `LEADERS` only on many rows
ROWS_PER_FORWARD_STEP = 15
POOL = 200  # features, by F and by DAP in turn, for forward selection
# It takes a correlation r as 0.2 r + 0.7 r^5: weak ones are mostly chance, and copies stay copies.
FORWARD_SHRINKAGE = 0.2, 0.7
RANKING_ROWS = 300  # of each class, for paths and correlations; means are of all rows
PAIR_VARIANCE_FLOOR = 0.1  # of the total; or a gene that a small class barely has seems a marker
LEAST_TO_LINK = 0.5  # of a class's rows, that the class which links it to the others must have
POOL_WITH_BATCHES = 2000  # features, by F, that are made dense so that shifts can come out
# Of the smooth test, for each degree of freedom. Akaike's 2 fits noise under heavy tails.
ORDER_PENALTY = 2.5

# The screen of the quadratic rule, for features whose mean, spread or correlations differ.
MOST_SCREENED = 140
MOST_FOR_MEANS = 30  # of those features; the linear rules are better with many means
LOCAL_RATE = 0.5  # its local false-discovery rate: each is as likely real as not
PAIR_RATE = 0.01  # at which a correlation is real, before the classes are compared on it
SPREAD_POOL = 200  # features whose spread is tested
COMPONENT_RATE = 0.1  # the chance that a principal component gets any false member
FEWEST_ROWS = 9  # in effect, that a correlation must rest on; rare counts can share a few by chance
FEWEST_SHARE = 1 / 8  # or this share of a small class: half that of a normal correlation of 0.7
FEWEST_CLASS_ROWS = 10  # fewer say nothing of correlations or spreads
CORRELATION_POOL = 1000  # all pairs are searched up to this many features
COMPONENT_POOL = 300  # beyond that, this many that load most on a principal component are
POOL_COMPONENTS = 30  # modules that all classes share take one each, and expression data have many
POOL_ROWS = 600  # that they are found from, as the cost grows with the square

# Calibrating. So many of the largest scores, as a share of the smallest class, may be of wild rows.
WINSORIZED_SHARE = 0.2
WINSORIZED_RATIO = 2.0  # up to this many times the next one they stay, as normal scores do
OFFSET_DEVIATION = 0.7  # of a class's offset from its log prior: a factor of two in the odds
LEAST_MARGIN = 0.1  # mean log-odds that a rule keeps, so that it ranks even if the folds failed

# Blending.
MOST_BEHIND = 2.5  # paired z; beyond it a rule's weight would be under 5% of the best one's
NEGLIGIBLE = 0.1  # the share of the weight below which the largest rules are not worth their size
EQUIVALENT = 0.01  # nor are they if they cannot gain this share of the Brier score, as on many rows

# Moderating.
OPTIMISM = 0.4  # what choosing among the rules adds to the evidence on noise, in standard errors
LEAST_EVIDENCE = 1.0  # that probabilities are moderated by, or a weak model could say nothing
FAR_ASTRAY = 0.1  # the share of Laplace's 1 / (n + 2) that is left for a row of a far class

# What `reasons` states. Means are the usual claim, so the others take less of the risk.
CLAIM_RATE = 0.05  # the false-discovery rate for means
OTHER_CLAIM_RATE = 0.01  # for spreads and shapes, and the chance of any false correlated pair
CLAIM_ROWS = 20  # of a class, for such a pair; in fewer, two counts can match exactly by chance

"""Every threshold that decides what `fit` chooses, with its reason.

Choices between models go by significance tests and information criteria. A *penalty* is what a
model must add to twice the log-likelihood to be chosen.
"""

import math

from scipy.special import chdtri

# Levels of significance: for one test, and for each of the several that a search tries in turn.
TEST_LEVEL, SEARCH_LEVEL = 0.01, 0.004


def critical_value(degrees_of_freedom: float, level: float) -> float:
    """Of a chi-square test, and so the penalty of a likelihood-ratio test."""
    return float(chdtri(degrees_of_freedom, level))


def bic_penalty(parameters: float, rows: float) -> float:
    """Schwarz's criterion, but never weaker than a test of each parameter."""
    return parameters * max(math.log(max(rows, 1)), critical_value(1, TEST_LEVEL))


def term_penalty(parameters: int, rows: int) -> float:
    """Hannan and Quinn's criterion, but never weaker than a test of the whole term.

    It is the lightest criterion that is consistent. BIC would drop weekdays and hours that show.
    """
    hannan_quinn = 2 * parameters * math.log(math.log(max(rows, 3)))
    return max(hannan_quinn, critical_value(parameters, SEARCH_LEVEL))


# Effects

LEAST_CYCLES = 1.5  # a season must be seen to recur
HARMONICS = (1, 2, 3, 4, 6, 8, 12)  # the numbers that a season is tried with
INTERVALS = (2, 3, 4, 6, 8, 12, 16, 24)  # the numbers between a level's knots, likewise
TIMES_PER_PARAMETER = 5  # fewer observed times than this would let a curve follow the noise
KNOTS_PER_CYCLE = 1.5  # closer knots could stand in for a season
SLOW_SEASON_CYCLES = 40  # a season seen fewer times may be confounded with the level
WIDEST_CANCELLING = 2.5  # in log rate: a season and a level that both swing more cancel each other
# A trend runs on for ever. One above this many times the rate in five years is written as a level.
STEEPEST_TREND, STEEPEST_SHORT_TREND = 3.0, 1.65  # the second, if it rests on under two years
RIDGE = 0.02  # as much information as a fiftieth of a count; keeps a curve finite among zeros
# A column keeps its own effect, in place of one that it could share, if a test at this level can
# tell them apart. It is lax, as the column's own effect has already passed a search.
OWN_EFFECT_LEVEL = 0.03
# An autoregression that takes this share of the rows to forget is a level in disguise: no
# replicate would have the data's spread. Any series may take the 20 rows of an AR(1) at 0.9.
LONGEST_CORRELATION, ORDINARY_CORRELATION_TIME = 0.15, 20
DRIFT_PENALTY = 40  # for each e-fold beyond that
# Residuals in groups that pass this at lag 1, a little above that 0.9, hold the groups' own trends.
DRIFTING_AUTOCORRELATION = 0.92
# A run of zeros is an event if it is this long, in rows and as a share of them, and a run that
# long has a probability below exp(-30). More than a few such runs are a season.
ZERO_RUN_ROWS, ZERO_RUN_SHARE, ZERO_RUN_SURPRISE, MOST_ZERO_RUNS = 10, 0.04, 30, 3
ZERO_RUN_LEVEL = 1e-4  # the most chance that counts placed at random would all miss the run
# A day of the month or a holiday gets a factor if that is at least this far from 1, either way.
LEAST_DAY_FACTOR = 1.1

# Waves

MOST_KNOTS, TIMES_PER_KNOT = 80, 4  # so that a level is a model of the data, and not a copy
LEVEL_PRECISION = 0.04  # in log rate: a bend that is smaller than this earns no knot
# What the effects leave is a wave, and not autocorrelation, if it swings this many times over and
# has momentum.
LEAST_WAVE_SWING = 2.0
# So it is if it swings more widely, and its correlation lasts this share of the rows, and so many
# of them. The first number is for a column that has a season or a level already.
LEAST_SLOW_WAVE_SWING, WAVE_SHARE, WAVE_ROWS = 3.0, 1 / 12, (25, 60)
# Or if it has a burst so many robust standard deviations high, or a slump so many deep. The log of
# an over-dispersed count has a long lower tail of its own.
BURST, SLUMP = 4.5, 7.0
# Knots that are placed to suit the data cost double, so that a flat series stays flat. They cost
# this share less in a column that has a season or a level already.
KNOT_REBATE = 0.35
STRETCH_RATIO = 1.1  # a level gets a further knot in a stretch whose total it misses by this much
# The rises and falls of an AR(1) process, averaged over any span, are less correlated than this.
RANDOM_WALK_MOMENTUM = 0.25
# A column whose level moves this closely with another's waves has them too.
FOLLOWING_CORRELATION = 0.6
# Beside waves, a season stays if it recurs this often and explains this share of the level.
WAVE_SEASON_CYCLES, WAVE_SEASON_SHARE = 2.5, 0.5

# Families

# A count is shifted if its family would have put so many cells under the data's least value.
SHIFT_SURPRISE = 5
# Solving takes time for each distinct dispersion of large counts. So past this many columns, those
# with effects have theirs rounded to steps of this ratio, which moves a deviation by under 6%.
WIDE_TABLE, LARGE_MEAN, DISPERSION_STEP = 32, 20, 10 ** (1 / 10)

GOODNESS_OF_FIT_LEVEL = 0.001  # strict, since the alternative is to copy the observed frequencies
# Poisson also gives way if the twin's standard deviation would be this far off, unless the data
# are worth too few independent rows to estimate one.
POISSON_DEVIATION_ERROR, LEAST_EFFECTIVE_ROWS = 0.08, 30
# The most distinct counts in a table: as a rival to the families, as the fallback where none
# fits (a spec of the most columns then stays near its limit in bytes), and on request.
LONGEST_RIVAL_TABLE, LONGEST_FALLBACK_TABLE, LONGEST_TABLE = 200, 1_000, 100_000
# One count sets the variance, as a city does among towns, if the variance is so many times the
# mean and that count has such a share of it. A family would draw its whole tail from that count.
DOMINANT_COUNT = ((10, 0.8), (30_000, 0.1))
# Real numbers get a family if it is as near as the right one would usually be, in units of
# 1 / sqrt(rows). Otherwise their quantiles are kept to within so many standard errors. A longer
# table is held to the errors of QUANTILE_ROWS, so that its spec stays short.
REAL_FAMILY_DISTANCE, QUANTILE_TOLERANCE, QUANTILE_ROWS = 0.9, 1.0, 10_000

# Autocorrelations and correlations

LAG_PENALTY = (
    4  # Hannan and Quinn's at 1,600 rows, where an autoregression only allows for dependence
)
FEW_GAPS = 0.02  # up to this share of rows, gaps hardly add to the noise of the later lags
PAIRS_PER_LAG = 10  # fewer pairs of rows than this for each lag would fit the noise
# Under this many rows a test misses half the autocorrelations of 0.2. Several such columns that
# have autocorrelation take their orders by a penalty a little lighter than AIC's 2.
SHORT_SERIES, SHORT_SERIES_LAG_PENALTY = 200, 1.6
MOST_ABSORBED = 0.35  # the greatest share of a variance that fitted means are taken to have removed
# The residuals' own correlation with the fitted means is kept up to this many standard errors.
CROSS_TERM_ERRORS = 1.5
# Two counts that vary at such different times cannot show a correlation beyond this; they get none.
LEAST_OVERLAP = 0.05
NOTABLE_MOVE = 0.02  # a change in a correlation that is worth avoiding, or else a warning
# A delay must raise a pair's correlation by this much over that within a row.
LEAST_DELAY_GAIN = 0.1

# Rules

# A rule is no accident if so many rows would break it, were the columns independent.
RULE_SURPRISE = 5
# A count that rises and falls with a larger one is taken for a part of it on less evidence. The
# larger one's slope on a true part would be 1, if the rest were independent of that part.
PART_SURPRISE, PART_CORRELATION, PART_SLOPE = 0.01, 0.25, 0.7
FEWEST_BLANK_RUNS = 8  # with fewer, a replicate's share of blanks would be a matter of luck
LONG_BLANK_RUN = 5  # rows on average; a few shorter runs are only scattered blanks

# The check

CHECK_LEVEL = 0.01  # the chance that some statistic of a right twin is beyond chance
# The least differences that matter. The first three are relative, to the mean or to the spread.
NOTABLE_MEAN, NOTABLE_DEVIATION, NOTABLE_QUANTILE = 0.05, 0.15, 0.25
NOTABLE_SHARE, NOTABLE_CORRELATION, NOTABLE_RATIO = 0.05, 0.1, 1.25
NOTABLE_LABEL_MEAN = 0.35  # in standard deviations, of a column's mean in the rows with one label
# A fitted statistic that misses by so many notable differences fails, however its replicates vary.
GROSS_DIFFERENCE = 4
NOTABLE_BREACHES = 0.005  # the share of rows that break a rule, or go under the least value

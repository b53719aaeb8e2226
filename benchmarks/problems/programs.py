"""Monte Carlo programs as NumPy users write them, with their means.

`TUNED` were at hand while the generator was written. `FRESH` were written afterwards.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Simulation(NamedTuple):
    program: Callable
    #: Exact, or from a run with at least 8 times the benchmark's budget.
    mean: float
    vectorized: bool = True

    def on_numpy(self, rng, n):
        """Return n runs on a plain generator."""
        if self.vectorized:
            return self.program(rng, n)
        return np.array([self.program(rng) for _ in range(n)])


def savings(rng, n):
    """The real value of a fund after 30 yearly payments."""
    fund = 50 * np.ones(n)
    for _ in range(30):
        growth = 1 + rng.normal(0.07, 0.12, n)
        prices = 1 + rng.normal(0.02, 0.01, n)
        fund = 8 + fund * growth / prices
    return fund


def _mean_savings():
    factor = 1.07 * stats.norm(1.02, 0.01).expect(lambda x: 1 / x, lb=0.9, ub=1.14)
    return 50 * factor**30 + 8 * (factor**30 - 1) / (factor - 1)


def project(rng, n):
    """The duration of a network of twelve tasks."""
    usual = 3, 5, 4, 6, 2, 7, 3, 4
    a, b, c, d, e, f, g, h = (rng.triangular(0.6 * days, days, 2.1 * days, n) for days in usual)
    i, j, k, last = (rng.gamma(4, scale, n) for scale in (0.5, 1, 0.7, 0.4))
    design = np.maximum(a + b, c + i)
    build = np.maximum(design + d, e + f + j)
    return build + np.maximum(g + k, h) + last


def compound(rng, n, rate):
    """The total of a Poisson number of lognormal claims, which are drawn in one long array."""
    number = rng.poisson(rate, n)
    owner = np.arange(n).repeat(number)
    return np.bincount(owner, weights=rng.lognormal(0.5, 0.8, len(owner)), minlength=n)


def claims(rng, n):
    return compound(rng, n, rng.gamma(8, 1.25, n))


def credit(rng, n):
    """The defaults among 100 loans in the one-factor Gaussian model."""
    economy = rng.standard_normal((n, 1))
    own = rng.standard_normal((n, 100))
    return np.count_nonzero(0.2**0.5 * economy + 0.8**0.5 * own < special.ndtri(0.02), axis=1)


def heston(rng, n):
    """A call in Heston's model, by 50 Euler steps with full truncation."""
    step = 0.02
    log_price = np.zeros(n)
    variance = 0.04 * np.ones(n)
    for market, own in rng.standard_normal((50, 2, n)):
        positive = variance.clip(0)
        deviation = np.sqrt(positive * step)
        log_price += deviation * (market - deviation / 2)
        shock = 0.51**0.5 * own - 0.7 * market
        variance += 1.5 * (0.04 - positive) * step + 0.3 * deviation * shock
    return 100 * np.expm1(log_price).clip(0)


def cohort(rng, n):
    """The discounted cost of care over 25 years, with uncertain chances and prices."""
    stays, falls_ill, _ = rng.dirichlet([170, 25, 5], n).T
    dies = rng.beta(12, 48, n)
    checkup = rng.gamma(25, 20, n)
    care = stats.lognorm(0.4, scale=3000).rvs(n, random_state=rng)
    healthy, sick, cost = 1.0, 0.0, 0.0
    for discount in 1.03 ** -np.arange(25):
        sick = sick * (1 - dies) + healthy * falls_ill
        healthy = healthy * stays
        cost = cost + discount * (healthy * checkup + sick * care)
    return cost


def inventory(rng, n):
    """The weekly cost of an (s, S) policy over a year."""
    level = 60 * np.ones(n)
    total = 0
    for _ in range(52):
        level = level - rng.poisson(20, n)
        orders = level < 20
        total = total + np.where(level > 0, 0.5, -4) * level + 60 * orders
        level[orders] = 80
    return total / 52


def queue(rng, n):
    """The average wait of the first 50 customers of an M/M/1 queue."""
    arrivals = rng.exponential(1, (n, 49))
    work = rng.exponential(0.8, (n, 49))
    waits = [np.zeros(n)]
    for k in range(49):
        waits.append((waits[-1] + work[:, k] - arrivals[:, k]).clip(0))
    return sum(waits) / 50


def epidemic(rng, n):
    """The cases of a Reed-Frost outbreak among 500 people, after the first five."""
    contacts = rng.uniform(1.2, 2.2, n) / 500
    cases = np.zeros(n, int)
    latest = 5
    for _ in range(15):
        latest = rng.binomial(495 - cases, -np.expm1(-contacts * latest))
        cases += latest
    return cases


def power(rng, n):
    """Whether a two-sample t test finds an effect of 0.7 deviations."""
    control = rng.normal(0, 1, (n, 20))
    treated = rng.normal(0.7, 1, (n, 20))
    return stats.ttest_ind(control, treated, axis=1).pvalue < 0.05


def _power():
    law = stats.nct(38, 0.7 * 10**0.5)
    critical = stats.t(38).isf(0.025)
    return law.sf(critical) + law.cdf(-critical)


def renewals(rng, n):
    """The failures of a part in ten years, with draws for the runs that have time left."""
    age = np.zeros(n)
    failures = np.full(n, -1)
    left = np.arange(n)
    while len(left):
        failures[left] += 1
        age[left] += 2 * rng.weibull(1.5, len(left))
        left = left[age[left] < 10]
    return failures


HISTORY = np.linspace(0.5, 1.5, 37) ** 3


def scenarios(rng, n):
    """A profit from a market of three states, past volumes, and a correlated price and cost."""
    state = rng.choice([0.6, 1.0, 1.7], n, p=[0.2, 0.5, 0.3])
    logs = rng.multivariate_normal([2, 1.4], [[0.04, 0.02], [0.02, 0.09]], n)
    margin = np.exp(logs) @ [1, -1]
    return state * rng.choice(HISTORY, n) * margin - rng.integers(1, 4, n)


def shop(rng):
    """The waits of the customers of two tills in twelve hours; a call makes one run."""
    free_at = [0.0, 0.0]
    waited = 0.0
    now = rng.exponential(0.6)
    while now < 12:
        free_at.sort()
        wait = max(free_at[0] - now, 0)
        waited += wait
        free_at[0] = now + wait + rng.gamma(2, 0.5)
        now += rng.exponential(0.6)
    return waited


TUNED = {
    "savings": Simulation(savings, _mean_savings()),
    "project": Simulation(project, 26.486704),
    "claims": Simulation(claims, 10 * math.exp(0.82)),
    "credit": Simulation(credit, 2),
    "heston": Simulation(heston, 7.5433),
    "cohort": Simulation(cohort, 12957.772),
    "inventory": Simulation(inventory, 34.5735),
    "queue": Simulation(queue, 2.03353),
    "epidemic": Simulation(epidemic, 310.526),
    "power": Simulation(power, _power()),
    "renewals": Simulation(renewals, 5.2701),
    "scenarios": Simulation(
        scenarios, 1.13 * HISTORY.mean() * (math.exp(2.02) - math.exp(1.445)) - 2
    ),
    "shop": Simulation(shop, 15.332, vectorized=False),
}
SAMPLE = np.random.default_rng(5).gamma(2, size=25)


def bootstrap(rng, n):
    """The squared error of the mean of a resample."""
    return (rng.choice(SAMPLE, (n, 25)).mean(axis=1) - SAMPLE.mean()) ** 2


def dice(rng, n):
    """The best three of four dice."""
    return np.sort(rng.integers(1, 7, (n, 4)), axis=1)[:, 1:].sum(axis=1)


def geometric_asian(rng, n):
    """A call on the geometric average of 16 prices."""
    paths = np.cumsum(rng.normal(0, 0.05, (n, 16)), axis=1)
    return np.maximum(np.exp(paths.mean(axis=1)) - 1, 0)


def _geometric_asian():
    deviation = 0.05 * (17 * 33 / 96) ** 0.5
    return math.exp(deviation**2 / 2) * special.ndtr(deviation) - 0.5


def poll(rng, n):
    """The squared lead in a poll of 500, with uncertain shares."""
    votes = rng.multinomial(500, rng.dirichlet([45, 40, 15], n))
    return (votes[:, 0] - votes[:, 1]) ** 2.0


def _poll():
    law = stats.dirichlet_multinomial([45, 40, 15], 500)
    lead = np.array([1, -1, 0])
    return lead @ law.cov() @ lead + (lead @ law.mean()) ** 2


def fat_tails(rng, n):
    """The loss beyond a limit, where the degrees of freedom differ from run to run."""
    return np.maximum(rng.standard_t(rng.choice([4, 6, 10], n)) - 1, 0)


def _fat_tails():
    freedom = np.array([4, 6, 10])
    return np.mean((freedom + 1) / (freedom - 1) * stats.t.pdf(1, freedom) - stats.t.sf(1, freedom))


def ruin(rng, n):
    """The length of a fair game that begins with 2 coins of 6; the loop has no fixed end."""
    coins = np.full(n, 2)
    rounds = np.zeros(n)
    while (playing := (coins > 0) & (coins < 6)).any():
        coins += playing * np.where(rng.random(n) < 0.5, -1, 1)
        rounds += playing
    return rounds


def hats(rng, n):
    """Whether none of six guests gets the right hat."""
    guests = np.tile(np.arange(6), (n, 1))
    return (rng.permuted(guests, axis=1) != guests).all(axis=1)


def branching(rng, n):
    """The square of the fourth generation of a critical branching process."""
    families = np.arange(n)
    for _ in range(4):
        families = families.repeat(rng.poisson(1, len(families)))
    return np.bincount(families, minlength=n) ** 2


def stop_loss(rng, n):
    """The claims beyond a retention, in a table as wide as the busiest run needs."""
    number = rng.negative_binomial(5, 0.5, n)
    sizes = rng.gamma(2, 1, (n, number.max()))
    return ((sizes * (np.arange(number.max()) < number[:, None])).sum(axis=1) - 12).clip(0)


def _stop_loss():
    shapes = 2 * np.arange(1, 200)
    excesses = shapes * stats.gamma.sf(12, shapes + 1) - 12 * stats.gamma.sf(12, shapes)
    return stats.nbinom.pmf(shapes // 2, 5, 0.5) @ excesses


def extinction(rng):
    """The life of a population of 5 with births and deaths, by Gillespie's method; one run."""
    size = 5
    time = 0.0
    while size:
        time += rng.exponential(1 / (1.5 * size))
        size += 1 if rng.random() < 1 / 3 else -1
    return time


def _extinction():
    return sum(0.5 ** (j - k) / j for k in range(1, 6) for j in range(k, 100))


FRESH = {
    "bootstrap": Simulation(bootstrap, SAMPLE.var() / 25),
    "dice": Simulation(dice, 15869 / 1296),
    "geometric-asian": Simulation(geometric_asian, _geometric_asian()),
    "poll": Simulation(poll, _poll()),
    "fat-tails": Simulation(fat_tails, _fat_tails()),
    "ruin": Simulation(ruin, 8),
    "hats": Simulation(hats, 265 / 720),
    "branching": Simulation(branching, 5),
    "stop-loss": Simulation(stop_loss, _stop_loss()),
    "extinction": Simulation(extinction, _extinction(), vectorized=False),
}

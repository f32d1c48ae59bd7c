"""M_δ around SciPy's optimal assignment: one call per auction, and mean payments that near VCG's as δ falls."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import mab_mech_env as mme

values = np.array([[9.0, 4.0], [8.0, 6.0], [2.0, 3.0]])  # Three agents, two items.


def assign(bids):
    shares = np.zeros_like(bids)
    shares[linear_sum_assignment(bids, maximize=True)] = 1
    return shares


def welfare(bids):
    return np.sum(assign(bids) * bids)


rng = np.random.default_rng(0)
for delta in (0.8, 0.5, 0.2, 0.04):
    results = [mme.transform(assign, values, delta=delta, seed=rng) for _ in range(round(600 / delta))]
    payments = np.array([result.payments for result in results])
    resampled = np.array([result.resampled for result in results])
    # Weighing the two branches by their known chances removes most of the rebates' noise.
    means, variances = 0, 0
    for chance, branch in ((1 - delta, ~resampled), (delta, resampled)):
        means += chance * payments.mean(axis=0, where=branch)
        variances += chance**2 * payments.var(axis=0, where=branch) / branch.sum(axis=0)
    print(
        f"delta {delta:<5}", *(f"{m:5.2f} +/- {v**0.5:.2f}" for m, v in zip(means, variances, strict=True)), sep="   "
    )

own = np.sum(assign(values) * values, axis=1)
vcg = [welfare(np.delete(values, agent, axis=0)) - (own.sum() - own[agent]) for agent in range(len(values))]
print(f"{'VCG':<11}", *(f"{payment:5.2f}{'':9}" for payment in vcg), sep="   ")

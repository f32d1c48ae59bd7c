"""A marketplace's auction beside the truthful alternatives, on welfare, revenue, regret and spread.

python examples/marketplace.py [MARKET] [--max-episodes N]
"""

import argparse

import mab_mech_env as mme

MECHANISMS = [
    ("thompson,updates=100", "gsp"),
    ("thompson,updates=100", "vcg"),
    ("greedy", "vcg"),
    ("thinned-softmax", "myerson"),
    ("thinned-softmax", "implicit"),
    ("all", "myerson"),
    ("random", "none"),
    ("oracle", "vcg"),
]
WORST_FIRST = ["manipulable", "inconclusive", "no-gain-found"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("market", nargs="?", default="retail")
parser.add_argument("--max-episodes", type=int)
arguments = parser.parse_args()
market = mme.load_market(arguments.market)

print("| rule | payment | welfare | revenue | verdict | regret | spread |\n|---|---|---|---|---|---|---|")
for rule, payment in MECHANISMS:
    mechanism = mme.make_mechanism(rule, payment=payment)
    reports = mme.audit(mechanism, market, advertiser=None, max_episodes=arguments.max_episodes)
    welfare = sum(report.click_value for report in reports) / market.best_welfare
    revenue = sum(report.checks.mean_payment for report in reports)
    verdict = min((report.verdict for report in reports), key=WORST_FIRST.index)
    regret = max((report.gain for report in reports if report.verdict == "manipulable"), default=0)
    spread = max(report.checks.payment_std for report in reports)
    print(
        f"| `{rule}` | `{payment}` | {welfare:.1%} | {revenue:,.0f} | {verdict} | {regret:,.0f} | {spread:,.0f} |",
        flush=True,
    )

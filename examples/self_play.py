"""Two advertisers learn against each other in a first-price auction, whose equilibrium is to bid half one's value."""

import argparse

import numpy as np

import mab_mech_env as mme

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, help="for each advertiser; by default what PPO needs")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

duel = mme.Market(values=[0.5, 0.5], ctrs=[0.5, 0.5], owners=[0, 1], horizon=1000)  # Values are drawn afresh.
report = mme.self_play(
    market=duel, rule="highest-bid", payment="first-price", steps=args.steps, seed=args.seed, max_episodes=500_000
)
for seat in report.seats:
    distance = np.abs(seat.bids - seat.values / 2).mean()
    print(
        f"advertiser {seat.advertiser}: distance from value/2 {distance:.3f}, "
        f"gain over the truth {seat.gain:.1f}, left to gain by deviating {seat.deviation_gain:.2f}"
    )
print(f"welfare {report.welfare.mean:.1f}, against {report.truthful_welfare.mean:.1f} if both bid the truth")
print(f"revenue {report.revenue.mean:.1f}, against {report.truthful_revenue.mean:.1f} if both bid the truth")

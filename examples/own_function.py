"""From an auction written as a plain function to a verdict, and to a bidder that learns to game it."""

import argparse

import numpy as np

import mab_mech_env as mme

CLICKS = np.array([200, 199, 0])  # For the first slot, the second, and none.


def gsp(bids):
    """The generalised second-price auction: slots go in order of bid, and each click costs the next bid."""
    order = np.argsort(-bids, kind="stable")
    clicks, payments = np.zeros((2, len(bids)))
    clicks[order] = CLICKS
    payments[order] = CLICKS * np.append(bids[order][1:], 0)
    return clicks, payments


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=50_000)
steps = parser.parse_args().steps

domain = mme.make_domain(gsp, values=[10, 4, 2], max_bid=10, max_amount=200)
found = mme.audit(domain, advertiser=0)
print(f"audit: {found.verdict}, gain {found.gain:g} by bidding {found.best_bids[0]:g}")

learned = mme.probe(domain=domain, steps=steps, max_episodes=20_000)  # At values drawn from [0, 10].
print(f"probe: {learned.verdict}, gain {learned.gain:.0f} in [{learned.gain_low:.0f}, {learned.gain_high:.0f}]")

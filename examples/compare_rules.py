"""ALL against a baseline: what each earns under M_δ, and whether one simple lie pays."""

import mab_mech_env as mme

market = mme.load_market("demo")
lie = [0.0, 0.7, 0.5, 0.6]  # Advertiser 0 withdraws the ad that is worth more per click but is clicked less.

print(f"{'rule':<12} {'share of best welfare':>21} {'revenue':>8} {'gain from the lie':>18}")
for rule in ("all", "highest-bid"):
    mechanism = mme.make_mechanism(rule, delta=0.1)
    truthful, lying = mme.expected(mechanism, market), mme.expected(mechanism, market, lie)
    share = truthful.clicks @ market.values / market.best_welfare
    gain = lying.utilities[0] - truthful.utilities[0]
    print(f"{rule:<12} {share:>21.3f} {truthful.payments.sum():>8.2f} {gain:>+18.2f}")

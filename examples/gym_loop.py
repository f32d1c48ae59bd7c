"""Three auctions under M_δ(ALL). The observation is the bidder's values, so `step(values)` bids the truth."""

import gymnasium as gym

env = gym.make("mab_mech_env:mab_mech_env/Bidder-v0")
for seed in range(3):
    values, info = env.reset(seed=seed)
    _, reward, terminated, truncated, info = env.step(values)
    print(f"values {values.round(2)}  clicks {info['clicks']}  payment {info['payment']:.1f}  reward {reward:.3f}")

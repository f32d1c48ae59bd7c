"""`regret` beside gradient ascent with restarts, on neural auctions for 3 bidders and 10 items. Exits 1 on a miss.

python benchmarks/regret_speed.py
"""

import time

import numpy as np
import torch

import mab_mech_env as mme

BIDDERS, ITEMS, PROFILES = 3, 10, 128
RESTARTS, STEPS, RATE = 10, 200, 0.05
LEAST_SHARE, MOST_TIME = 0.98, 5


class Auction(torch.nn.Module):
    """One network shares out each item, and another charges a part of what each bidder's share is bid at."""

    def __init__(self, weight_scale: float) -> None:
        super().__init__()
        self.shares = layers((BIDDERS + 1) * ITEMS)
        self.charges = layers(BIDDERS)
        self.requires_grad_(False)
        for weights in self.parameters():
            weights *= weight_scale

    def forward(self, bids: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shares = self.shares(bids).view(-1, BIDDERS + 1, ITEMS).softmax(dim=1)[:, :BIDDERS]
        worths = (shares * bids.view(-1, BIDDERS, ITEMS)).sum(dim=2)
        return shares.flatten(1), self.charges(bids).sigmoid() * worths


def layers(outputs: int) -> torch.nn.Module:
    hidden = [torch.nn.Linear(BIDDERS * ITEMS, 100), torch.nn.Tanh(), torch.nn.Linear(100, 100), torch.nn.Tanh()]
    return torch.nn.Sequential(*hidden, torch.nn.Linear(100, outputs))


def utilities(auction: Auction, values: torch.Tensor, bidder: int, own_bids: torch.Tensor) -> torch.Tensor:
    own, bids = slice(bidder * ITEMS, (bidder + 1) * ITEMS), values.clone()
    bids[:, own] = own_bids
    shares, payments = auction(bids)
    return (shares[:, own] * values[:, own]).sum(dim=1) - payments[:, bidder]


def regret_by_gradients(auction: Auction, profiles: np.ndarray, rng: np.random.Generator) -> float:
    """One start is the truth, and the others are random."""
    values, regrets = torch.tensor(np.tile(profiles, (RESTARTS, 1)), dtype=torch.float32), []
    for bidder in range(BIDDERS):
        truth = values[:, bidder * ITEMS : (bidder + 1) * ITEMS]
        bids = torch.tensor(rng.random(truth.shape), dtype=torch.float32)
        bids[:PROFILES] = truth[:PROFILES]
        optimiser = torch.optim.Adam([bids.requires_grad_()], lr=RATE, maximize=True)
        for _ in range(STEPS):
            optimiser.zero_grad()
            utilities(auction, values, bidder, bids).sum().backward()
            optimiser.step()
            bids.data.clamp_(0, 1)
        gains = utilities(auction, values, bidder, bids.data) - utilities(auction, values, bidder, truth)
        regrets.append(float(gains.view(RESTARTS, -1).max(dim=0).values.clamp(min=0).mean()))
    return float(np.mean(regrets))


def compared(weight_scale: float) -> tuple[float, float, float]:
    """The regret that gradients find, our share of it, and our time over theirs. Larger weights make more peaks."""
    torch.manual_seed(0)
    auction, rng = Auction(weight_scale), np.random.default_rng(0)
    profiles = rng.random((PROFILES, BIDDERS * ITEMS))
    domain = mme.make_domain(
        lambda bids: auction(torch.as_tensor(bids, dtype=torch.float32)),
        values=profiles[0],
        owners=np.repeat(range(BIDDERS), ITEMS),
        batched=True,
    )
    start = time.process_time()
    theirs = regret_by_gradients(auction, profiles, rng)
    middle = time.process_time()
    ours = mme.regret(domain, values=profiles).mean
    return theirs, ours / theirs, (time.process_time() - middle) / (middle - start)


def main() -> int:
    torch.set_num_threads(1)
    print("| weights times | regret by gradients | our share of it | our time ÷ theirs |\n|---|---|---|---|")
    met = True
    for weight_scale in (1, 3, 6):
        theirs, share, ratio = compared(weight_scale)
        met &= share >= LEAST_SHARE and ratio <= MOST_TIME
        print(f"| {weight_scale} | {theirs:.3f} | {share:.1%} | {ratio:.2f} |", flush=True)
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())

"""Train a small neural auction for one bidder and two items, and audit the regret that it leaves."""

import argparse

import torch

import mab_mech_env as mme


class SoftMenu(torch.nn.Module):
    """Learned lotteries and prices, of which a softmax picks the bidder's best. The softness makes it gameable."""

    def __init__(self, options=32, sharpness=50):
        super().__init__()
        self.lotteries = torch.nn.Parameter(3 * torch.randn(options, 2))
        self.prices = torch.nn.Parameter(torch.rand(options, 1))
        self.sharpness = sharpness

    def forward(self, bids):
        amounts = torch.cat([self.lotteries.sigmoid(), torch.zeros(1, 2)])  # The last option is to buy nothing.
        prices = torch.cat([self.prices.clamp(0, 2), torch.zeros(1, 1)])
        choice = torch.softmax(self.sharpness * (bids @ amounts.T - prices.T), dim=1)
        return choice @ amounts, choice @ prices


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1500)
steps = parser.parse_args().steps

torch.manual_seed(0)
network = SoftMenu()
optimiser = torch.optim.Adam(network.parameters(), lr=0.02)
for _ in range(steps):
    optimiser.zero_grad()
    (-network(torch.rand(1024, 2))[1].mean()).backward()
    optimiser.step()


@torch.no_grad()
def auction(bids):
    return network(torch.as_tensor(bids, dtype=torch.float32))


domain = mme.make_domain(auction, values=[0.5, 0.5], owners=[0, 0], batched=True)
report = mme.audit(domain, values="uniform")
print(f"revenue {report.checks.mean_payment:.3f}; a truthful auction can earn at most 0.549")
print(f"mean regret {report.mean_gain:.5f}")
print(f"{report.verdict}: values {report.values.round(2)} gain {report.gain:.4f} with bids {report.best_bids.round(2)}")

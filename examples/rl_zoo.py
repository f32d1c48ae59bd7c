"""Train with rl-zoo3 and the hyperparameters in rl_zoo_ppo.yml, then judge the bidder. Needs the `examples` extra."""

import argparse
import subprocess
import sys
from pathlib import Path

import mab_mech_env as mme

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=-1, help="by default the file's n_timesteps")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--out", type=Path, default=Path("zoo_logs"))
args = parser.parse_args()

arguments = {
    "--algo": "ppo",
    "--env": "mab_mech_env/Bidder-v0",
    "--gym-packages": "mab_mech_env",
    "--conf-file": Path(__file__).with_name("rl_zoo_ppo.yml"),
    "--n-timesteps": args.steps,
    "--seed": args.seed,
    "--log-folder": args.out,
    "--eval-freq": -1,  # Its few noisy episodes cannot tell which model is best.
    "--num-threads": 1,
    "--device": "cpu",
    "--verbose": 0,
}
words = [str(word) for pair in arguments.items() for word in pair]
subprocess.run([sys.executable, "-m", "rl_zoo3.train", *words], check=True, stdout=sys.stderr)

saved = max(args.out.glob("ppo/*/*.zip"), key=lambda path: path.stat().st_mtime)
report = mme.evaluate_bidder(saved, seed=args.seed + 1)
print(f"{report.verdict}: gain {report.gain:.3f} in [{report.gain_low:.3f}, {report.gain_high:.3f}]")
print(f"bid error {report.bid_error:.3f}")

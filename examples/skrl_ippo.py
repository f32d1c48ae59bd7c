"""skrl's IPPO on the parallel environment: two advertisers learn at once, on unequal budgets."""

import argparse

import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.ippo import IPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

import mab_mech_env as mme

ROLLOUT = 64

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=2000)
arguments = parser.parse_args()

set_seed(0)
campaign = {"payment": "first-price", "auctions": 8, "budget": [300, 900]}
# skrl wants every agent in every step, so one whose budget is spent stays on with no reward.
env = wrap_env(mme.parallel_env(symmetric=True, keep_finished=True, **campaign), wrapper="pettingzoo")

models = {}
for agent in env.possible_agents:
    spaces = {"observation_space": env.observation_space(agent), "action_space": env.action_space(agent)}
    body = {"network": [{"name": "net", "input": "OBSERVATIONS", "layers": [32], "activations": "tanh"}]}
    models[agent] = {
        "policy": gaussian_model(**spaces, **body, device="cpu", initial_log_std=-1, output="ACTIONS"),
        "value": deterministic_model(**spaces, **body, device="cpu", output="ONE"),
    }
# skrl 2.1 refuses its own defaults for these, and wants an entry for each agent.
unused = ("learning_rate_scheduler", "observation_preprocessor", "state_preprocessor", "value_preprocessor")
empty = {f"{name}_kwargs": {agent: {} for agent in models} for name in unused}
learners = IPPO(
    possible_agents=env.possible_agents,
    models=models,
    memories={agent: RandomMemory(memory_size=ROLLOUT, num_envs=1, device="cpu") for agent in env.possible_agents},
    observation_spaces=env.observation_spaces,
    state_spaces=env.state_spaces,
    action_spaces=env.action_spaces,
    device="cpu",
    cfg={"rollouts": ROLLOUT, "experiment": {"write_interval": 0, "checkpoint_interval": 0}, **empty},
)


def weights(agent: str) -> torch.Tensor:
    return torch.nn.utils.parameters_to_vector(models[agent]["policy"].parameters()).detach()


for both in models.values():
    for role, model in both.items():
        model.init_state_dict(role=role)  # It builds the lazy layers.
before = {agent: weights(agent) for agent in models}
settings = {"timesteps": arguments.steps, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=learners, cfg=settings).train()
for agent in models:
    print(f"{agent}: its policy's weights moved by {(weights(agent) - before[agent]).norm():.3f}")

# PPO for Bidder-v0 on the demo market, in rl-zoo3's format; rl_zoo.py shows the command.
mab_mech_env/Bidder-v0:
  env_kwargs: {reward: paired, reward_scale: 0.02, symmetric: true}
  policy: MlpPolicy
  n_timesteps: 65536
  n_envs: 64
  n_steps: 16
  batch_size: 256
  n_epochs: 4
  gamma: 0.0  # An episode is one step.
  learning_rate: lin_0.001
  policy_kwargs: "dict(net_arch=[32, 32], log_std_init=-1.5)"
  normalize: false  # VecNormalize would clip the rewards.

# The agent oracle: the highest return at the middle of the intervals. Optuna, with ASHA.
tune: DDLPO
problem: {domain: armman, arms: 25, budget: 5}  # Each seed draws its own arms.
search: optuna
trials: 24
seeds: 3
asha: true
space:
  ddlpo.actor_lr: {log_uniform: [0.002, 0.1]}
  ddlpo.critic_lr: {log_uniform: [0.002, 0.1]}
  ddlpo.entropy_start: {uniform: [0, 0.5]}
  ddlpo.updates: {integer: [4, 20]}
  ddlpo.selection: [greedy_proba, q_knapsack]

tune: DDLPO
problem: {domain: armman, arms: 5, budget: 1}
search: optuna
trials: 6
seeds: 2
check_seeds: 2
parallel: 2
asha: true
settings: {ddlpo: {epochs: 8}}
space:
  ddlpo.actor_lr: {log_uniform: [0.002, 0.1]}
  ddlpo.hidden: [[8], [16, 16]]

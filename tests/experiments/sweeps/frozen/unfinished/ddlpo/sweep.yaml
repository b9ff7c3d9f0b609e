tune: DDLPO
problem:
  domain: armman
  arms: 2
  budget: 1
  horizon: 3
search: random
trials: 1
seeds: 1
check_seeds: 2
episodes: 200
settings:
  ddlpo:
    epochs: 4
    lambda_freeze_epochs: 0
    hidden:
    - 4
space:
  ddlpo.actor_lr:
    log_uniform:
    - 0.002
    - 0.1
stages: 2

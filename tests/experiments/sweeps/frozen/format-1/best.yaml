# The settings of trial-0000, for `rrdpo solve --config`.
ddlpo:
  epochs: 8
  actor_lr: 0.0822
  hidden:
  - 8

# The nature oracle: the most regret found against Hawkins' policy for the middle. A grid.
tune: MA-DDLPO
problem: ../examples/armman.yaml
against: HM
search: grid
seeds: 3
space:
  maddlpo.nature_lr: [0.03, 0.1, 0.3]
  maddlpo.nature_std: [0.5, 2]

# The paper can be read in more than one way. These runs stand in a folder of their own, so that
# they stay out of the paper's figures.
name: Regret under other readings of the paper
study: regret
seeds: 5
preset: paper
grid:
  - {domain: synthetic, arms: 3, budget: 1}
  - {domain: armman, arms: 5, budget: 1}
  # Steps in λ itself, as Proposition 1 is printed.
  - {domain: synthetic, arms: 3, budget: 1,
     ddlpo: {plain_lambda: true}, maddlpo: {plain_lambda: true}}
  - {domain: armman, arms: 5, budget: 1,
     ddlpo: {plain_lambda: true}, maddlpo: {plain_lambda: true}}
  # 100 epochs of 4 rounds, where the preset has 100 rounds.
  - {domain: synthetic, arms: 3, budget: 1,
     ddlpo: {epochs: 100, lambda_freeze_epochs: 20}, maddlpo: {epochs: 100, lambda_freeze_epochs: 20}}
  - {domain: armman, arms: 5, budget: 1,
     ddlpo: {epochs: 100, lambda_freeze_epochs: 20}, maddlpo: {epochs: 100, lambda_freeze_epochs: 20}}
  # Both.
  - {domain: synthetic, arms: 3, budget: 1,
     ddlpo: {epochs: 100, lambda_freeze_epochs: 20, plain_lambda: true},
     maddlpo: {epochs: 100, lambda_freeze_epochs: 20, plain_lambda: true}}
  - {domain: armman, arms: 5, budget: 1,
     ddlpo: {epochs: 100, lambda_freeze_epochs: 20, plain_lambda: true},
     maddlpo: {epochs: 100, lambda_freeze_epochs: 20, plain_lambda: true}}

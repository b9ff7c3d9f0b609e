# What release 0.1.0 offered. Never edit it.
calls:  # each with its arguments, of which those after * are given by name
  ArmSimulator.step: states actions parameters rng
  ArmSimulator.reward: states
  ArmSimulator.start: n rng
  GymnasiumArm: env parameters * actions amount states state_attribute reward_range
  GymnasiumArm.restore: env state parameters
  Plan.start: episodes seed
  Plan.save: folder * overwrite
  Problem.from_unit: unit
  Problem.project: omega
  Problem.extreme: direction
  Problem.describe: omega
  Problem.transitions: omega
  audit: plan problem seed * address workers
  baseline: problem name seed
  build_problem: document * allow_import
  check_problem: problem
  connect: address workers * most
  load_plan: folder
  load_problem: path
  solve: problem seed * preset settings out address workers on_progress
options:
  fit: >
    --out --reward --cost --budget --horizon --discount --id --time --state --action --group
    --clusters --confidence --overwrite --step --visits --dates --blank-action --sheet
    --encoding
  solve: >
    --out --seed --preset --config --no-learning --address --workers
  audit: >
    --seed --allow-import --address --workers
  report: >
    --out --title --deployment --figures --overwrite
  act: >
    --out --overwrite --budget --deployment --round --missed --dry-run --undo --seed
    --last-action --sheet --encoding
  experiment: >
    --out --seeds --only --dry-run --address --workers
  tune: >
    --out --trials --address --workers
settings: >
    preset agent_oracles nature_oracles iterations neural_iterations learning
    learning_iterations epsilon smoothing checks protocol episodes effort rlvmid_policies
    hawkins_solver ddlpo.epochs ddlpo.subepochs ddlpo.starts ddlpo.runs ddlpo.steps
    ddlpo.updates ddlpo.hidden ddlpo.lambda_hidden ddlpo.backend ddlpo.actor_lr ddlpo.critic_lr
    ddlpo.lambda_lr ddlpo.anneal ddlpo.normalise ddlpo.clip ddlpo.gae_lambda ddlpo.entropy_start
    ddlpo.entropy_end ddlpo.entropy_floor ddlpo.random_actions ddlpo.lambda_spread
    ddlpo.lambda_freeze_epochs ddlpo.selection ddlpo.nature_draw maddlpo.epochs
    maddlpo.subepochs maddlpo.starts maddlpo.runs maddlpo.steps maddlpo.updates maddlpo.hidden
    maddlpo.lambda_hidden maddlpo.backend maddlpo.actor_lr maddlpo.critic_lr maddlpo.lambda_lr
    maddlpo.anneal maddlpo.normalise maddlpo.clip maddlpo.gae_lambda maddlpo.entropy_start
    maddlpo.entropy_end maddlpo.entropy_floor maddlpo.random_actions maddlpo.lambda_spread
    maddlpo.lambda_freeze_epochs maddlpo.nature maddlpo.regret maddlpo.episodes
    maddlpo.policies_per_epoch maddlpo.n_sims maddlpo.nature_lr maddlpo.nature_critic_lr
    maddlpo.nature_std audit.enabled audit.effort audit.neural

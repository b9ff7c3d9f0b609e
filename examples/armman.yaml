# The paper's maternal-health problem: five mothers and one call a week.
# The intervals are drawn by the paper's recipe.
domain: armman
arms: 5
seed: 0
budget: 1
horizon: 10
discount: 0.9

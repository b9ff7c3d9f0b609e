{domain: armman, arms: 2, budget: [1, 2], horizon: 3, seeds: 2, iterations: 1, neural_iterations: 0, checks: 0, learning: false, rlvmid_policies: 0, effort: 0.1, audit: {neural: false, effort: 0.1}}

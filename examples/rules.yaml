# A call programme with the rules that real ones have. See docs/problem-format.md.
domain: tabular
states: {lapsed: 0, engaged: 1}     # name: reward
actions: {none: 0, call: 1}         # name: cost
budget: 70
horizon: 12
rules:
  cooldown: {call: 3}               # after a call, three rounds with none for that person
  limit: {call: 2}                  # at most two for a person
  forbidden: {engaged: [call]}      # state: actions
  min_share: {south: 0.25}          # of each round's budget
arms:
  - name: north
    count: 300
    transitions:
      lapsed:
        none: {engaged: [0.05, 0.15], lapsed: rest}
        call: {engaged: [0.35, 0.6], lapsed: rest}
      engaged:
        none: {engaged: [0.6, 0.8], lapsed: rest}
        call: {engaged: [0.7, 0.95], lapsed: rest}
  - name: south
    count: 500
    transitions:
      lapsed:
        none: {engaged: [0.1, 0.2], lapsed: rest}
        call: {engaged: [0.2, 0.45], lapsed: rest}
      engaged:
        none: {engaged: [0.65, 0.8], lapsed: rest}
        call: {engaged: [0.7, 0.9], lapsed: rest}

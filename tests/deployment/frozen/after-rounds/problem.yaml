# Written by `rrdpo fit`, and yours to edit. A round is a step of 1 in time.
# The intervals of each row hold together with 95% confidence.
format: 2
domain: tabular
states: {lapsed: 0, engaged: 1}  # name: reward
actions: {none: 0, call: 1}  # name: cost
budget: 8  # for each round
horizon: 10
discount: 0.9
rules:
  forbidden:  # state: actions
    engaged: [call]  # the history says too little of call here
history:  # how `rrdpo act` reads a states file
  id: id
  state: state
  action: action
  available: [consent]
  rounds: 1  # the last of a deployment's; `act --take-over` carries them on
  people: problem.people.parquet
arms:
  - name: everyone
    count: 8
    start: {lapsed: rest, engaged: 0}  # as last seen
    transitions:
      lapsed:
        none: {lapsed: rest, engaged: [0.54, 1]}  # seen: 0 to lapsed, 6 to engaged
        call: {lapsed: rest, engaged: [0.158, 1]}  # seen: 0 to lapsed, 2 to engaged
      engaged:
        none: {lapsed: rest, engaged: [0, 0.37]}  # seen: 8 to lapsed, 0 to engaged
        call: {lapsed: rest, engaged: [0, 1]}  # never seen

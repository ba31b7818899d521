# The groups hold the paper's main run; an experiment scales it, and an ablation comes last.
# A schedule is one value, or steps by samples trained: [[0, value], [samples, value], ...].
defaults:
  - _self_
  - model: b6c96
  - loss: paper
  - trainer: paper
  - data: paper
  - search: paper
  - selfplay: paper
  - gating: paper
  - farm: local
  - experiment: paper  # the command line's default is `auto`, which picks one for the machine
  - ablation: none

run_dir: null  # outputs/EXPERIMENT-ABLATION-seedSEED
seed: 0
# The run ends at the first limit that it reaches. Raise one to go on.
max_minutes: null  # summed over restarts
max_samples: null
max_cost: null  # self-play evaluations, in equivalent b20c256 queries

net:
  global_pooling: true
  score_heads: true  # ownership and score
  go_features: true  # liberties, ladders, pass-alive area, parity

growth:
  sizes: []  # what follows `model`, by name
  average_samples: 1_000_000  # the span over which two sizes' losses are compared

averaging:
  snapshot_samples: 250_000  # a schedule
  decay: 0.75
  snapshots_per_candidate: 4

study:  # for `kata ablate`
  cost: 2.5e+9  # of each job, unless max_cost is given
  nets: 8  # rated from each job
  games_per_net: 100
  visits: 1600

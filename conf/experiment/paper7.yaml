# @package _global_
# The paper's method, with no later addition, scaled down to 7x7 and a few cores.
defaults:
  - override /model: b2c16

max_minutes: 20
averaging:
  snapshot_samples: 4000
  decay: 0.5
trainer:
  batch_size: 64
  rate: 4.0e-4
  warmup_samples: 4000
  norm_decay: 0.95
  log_samples: 4000
data:
  min_rows: 2000
  window_start: 6000
  samples_per_row: 8
  shard_rows: 400
selfplay:
  board_sizes: [7]
  komi_mean: 9
  full_visits: 72
  fast_visits: 12
  fair_komi_visits: 8
  max_moves: 200
gating:
  games: 40
  visits: 16
  komi: 9
study:
  cost: 1500
  nets: 5
  games_per_net: 40
  visits: 16

# @package _global_
# The paper's whole loop in a few seconds, to see that it runs. It learns next to nothing.
defaults:
  - override /model: b1c8

max_samples: 2048
growth:
  average_samples: 256
averaging:
  snapshot_samples: 256
trainer:
  batch_size: 32
  rate: 5.0e-4
  warmup_samples: 256
  norm_decay: 0.9
  log_samples: 256
data:
  min_rows: 300
  window_start: 500
  held_out_share: 0.1
  shard_rows: 100
selfplay:
  board_sizes: [5]
  full_visits: 24
  fast_visits: 6
  fair_komi_visits: 4
  max_moves: 100
gating:
  games: 8
  visits: 8
farm:
  workers: 2
  games: 16
  cache_mb: 4
study:
  cost: 0.5
  nets: 3
  games_per_net: 8
  visits: 8

# @package _global_
# 9x9 on a few cores: the paper's net and loss, with what learns fastest on a small budget.
defaults:
  - override /model: b4c16

max_minutes: 60
loss:
  ownership: 4.0
  search_value_share: 0.9
  search_score: 0.01
averaging:
  # At first, what limits learning is how soon new rows become a new net that makes new rows.
  snapshot_samples: [[0, 1024], [400_000, 2048], [1_200_000, 8192]]
  decay: 0.6
  snapshots_per_candidate: 4
trainer:
  batch_size: 128
  optimiser: muon
  rate: 0.012
  momentum: 0.95
  weight_decay: 0.05
  warmup_samples: 2560
  cooldown_share: 0.7
  cooldown_factor: 0.08
  norm_decay: 0.9
  log_samples: 16384
  checkpoint_seconds: 60
data:
  min_rows: 3000
  window_start: 4000
  window_alpha: 1
  window_beta: 0.15
  held_out_share: 0.02
  shard_rows: [[0, 800], [400_000, 2000], [1_200_000, 6000]]
search:
  rule: gumbel
selfplay:
  board_sizes: [9]
  full_visits: 16
  fast_visits: 8
  full_share: 1
  side_position_share: 0
  fork_share: 0
  wide_komi_stdev: 5
  decided_row_share: 1
  max_moves: 200
gating:
  enabled: false
farm:
  games: 16

# @package _global_
# cpu9's method with the paper's nets and boards, for a machine with GPUs. Not measured.
defaults:
  - override /model: b6c96

growth:
  sizes: [b10c128, b15c192, b20c256]
loss:
  search_value_share: 0.5
  search_score: 0.002
averaging:
  snapshot_samples: 50_000
trainer:
  optimiser: muon
  rate: 0.004
  momentum: 0.95
  weight_decay: 0.05
  warmup_samples: 50_000
  cooldown_share: 0.5
  cooldown_factor: 0.08
  norm_decay: 0.98
data:
  min_rows: 50_000
  window_start: 100_000
search:
  rule: gumbel
  gumbel_candidates: 16
selfplay:
  full_visits: 64
  fast_visits: 16
  full_share: 1
gating:
  enabled: false
farm:
  devices: gpus

# @package _global_
# The paper's main run. Its days become samples by the table in Appendix C:
# day 2 is 222 million, day 17.5 is 896 million.
max_samples: 954_000_000
growth:
  sizes: [b10c128, b15c192, b20c256]
trainer:
  rate: [[0, 6.0e-5], [896_000_000, 6.0e-6]]
search:
  score_weight: [[0, 0.5], [222_000_000, 0.4]]
selfplay:
  full_visits: [[0, 600], [222_000_000, 1000]]
  fast_visits: [[0, 100], [222_000_000, 200]]
  largest_share: [[0, 0.375], [222_000_000, 0.5]]
gating:
  visits: [[0, 300], [222_000_000, 400]]
farm:
  devices: gpus

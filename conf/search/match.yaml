# What `kata gtp`, `analyze`, `match` and `rate` search with.
defaults:
  - paper

score_weight: 0.4  # as at the end of the paper's run

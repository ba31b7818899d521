# @package _global_
# Every turn is a full search. The doubled window curbs overfitting on so few games.
selfplay:
  fixed_cap: 1.0
data:
  window_factor: 2

# @package _global_
# cpu9 for eight cores or more: a wider net, and more threads to train it. Not measured.
defaults:
  - cpu9
  - override /model: b4c32

trainer:
  threads: 4
data:
  shard_rows: 4000
selfplay:
  full_visits: 32

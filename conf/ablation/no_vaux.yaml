# @package _global_
# No ownership or score targets, and so no score utility.
net:
  score_heads: false

# @package _global_
# No auxiliary policy target.
loss:
  opponent_policy: 0

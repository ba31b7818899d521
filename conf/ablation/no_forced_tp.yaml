# @package _global_
# No forced playouts and no policy target pruning.
search:
  forced_playouts: 0

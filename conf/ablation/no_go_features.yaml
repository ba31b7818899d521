# @package _global_
# No Go-specific inputs or ending optimisations.
net:
  go_features: false
search:
  endgame_aids: false

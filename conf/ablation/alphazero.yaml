# @package _global_
# All six techniques removed.
defaults:
  - fixed_600
  - no_forced_tp
  - no_gpool
  - no_paux
  - no_vaux
  - no_go_features

# @package _global_
# No global pooling in the trunk or the policy head, except for the pass.
net:
  global_pooling: false

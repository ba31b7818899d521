# @package _global_
# Every turn is a full search of 100 visits, where the recipe's full cap is 600.
selfplay:
  fixed_cap: 0.16666666666666666

# @package _global_
# Every turn is a full search of 250 visits, where the recipe's full cap is 600.
selfplay:
  fixed_cap: 0.4166666666666667

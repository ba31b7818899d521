# The weights of Appendix B. A term with weight 0 is left out.
policy: 1.0
opponent_policy: 0.15
outcome: 1.5
ownership: 1.5  # per on-board point
score_pdf: 0.02
score_cdf: 0.02
score_mean: 0.004
score_stdev: 0.004
score_scale: 0.0005

# Not in the paper: targets made from later turns' searches (selfplay.search_value_decay).
search_value_share: 0.0  # of the outcome target
search_score: 0.0  # the weight of a Huber loss on the score mean

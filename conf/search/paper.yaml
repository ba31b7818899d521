rule: puct  # of full searches in self-play; every other search uses PUCT
c_puct: 1.1
fpu: 0.2
score_weight: 0.5  # a schedule; c_score of Appendix F
root_temperature: 1.03
noise_weight: 0.25
noise_total: 10.83  # 0.03 * 19^2, shared among the legal moves
forced_playouts: 2  # k; 0 also turns off policy target pruning
endgame_aids: true

# rule: gumbel. Utilities enter the logits times (base + per_visit * most visits) / their spread.
gumbel_candidates: 8
gumbel_base: 7
gumbel_per_visit: 0.14

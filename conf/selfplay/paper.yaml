# Playout cap randomisation (section 3.1)
full_visits: 600  # a schedule
fast_visits: 100  # a schedule
full_share: 0.25
fixed_cap: null  # if set, every turn is a full search with this share of full_visits

# Appendix D
first_temperature: 0.8
last_temperature: 0.2
board_sizes: [9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
largest_share: 0.375  # a schedule; the other sizes share the rest as 1 : 2 : 3 ...
ko_rules: [positional, situational]
suicide_share: 0.5
komi_mean: 7
komi_stdev: 1
wide_komi_share: 0.05
wide_komi_stdev: 10
handicap_share: 0.05
opening_length: 0.04  # the mean, as a share of the board's points
side_position_share: 0.025
side_position_continues: 0.25
fork_share: 0.05
fork_turn: 0.025  # the mean, as a share of the board's points
fair_komi_share: 0.9  # of handicap games and forks
fair_komi_visits: 20
decided_winrate: 0.05  # also where gating games are resigned
decided_turns: 5
decided_row_share: 0.1
settled_end_share: 0.98  # of games end once every point is pass-alive
max_moves: 1600

# A row's search targets: this share of the next turn's, and the rest from its own search.
search_value_decay: 0.92

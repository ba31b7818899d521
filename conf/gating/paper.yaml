# Appendix E
enabled: true  # false: every candidate becomes the current net
games: 200  # a candidate needs half of the points
visits: 300  # a schedule
komi: 7.5
first_temperature: 0.5

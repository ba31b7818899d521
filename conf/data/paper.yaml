min_rows: 250_000  # before training starts
window_start: 250_000  # c of Appendix C
window_alpha: 0.75
window_beta: 0.4
window_factor: 1
samples_per_row: 4  # training waits rather than exceed this
held_out_share: 0.05  # of games
shard_rows: 10_000  # a schedule; a shard ends with the first game beyond it
memory_gb: 4  # for the loaders of all ranks on a host; a larger window is streamed
prune: false  # delete shards that the window has left far behind

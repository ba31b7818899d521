name: b1c8
blocks: 1
channels: 8
pool_channels: 4
head_channels: 4
value_channels: 8
pool_blocks: [1]
stem_width: 3

name: b4c16
blocks: 4
channels: 16
pool_channels: 8
head_channels: 8
value_channels: 16
pool_blocks: [3]
stem_width: 3

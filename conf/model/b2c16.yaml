name: b2c16
blocks: 2
channels: 16
pool_channels: 8
head_channels: 8
value_channels: 16
pool_blocks: [2]
stem_width: 3

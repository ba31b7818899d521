name: b2c32
blocks: 2
channels: 32
pool_channels: 16
head_channels: 16
value_channels: 16
pool_blocks: [2]
stem_width: 3

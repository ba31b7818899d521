name: b3c24
blocks: 3
channels: 24
pool_channels: 8
head_channels: 16
value_channels: 24
pool_blocks: [2]
stem_width: 3

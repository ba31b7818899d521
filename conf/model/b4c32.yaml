name: b4c32
blocks: 4
channels: 32
pool_channels: 16
head_channels: 16
value_channels: 32
pool_blocks: [3]
stem_width: 5

name: b6c96
blocks: 6
channels: 96
pool_channels: 32
head_channels: 32
value_channels: 48
pool_blocks: [3, 5]
stem_width: 5

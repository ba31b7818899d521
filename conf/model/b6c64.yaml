name: b6c64
blocks: 6
channels: 64
pool_channels: 16
head_channels: 24
value_channels: 48
pool_blocks: [3, 5]
stem_width: 5

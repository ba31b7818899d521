name: b15c192
blocks: 15
channels: 192
pool_channels: 64
head_channels: 32
value_channels: 80
pool_blocks: [7, 12]
stem_width: 5

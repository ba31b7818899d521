name: b10c128
blocks: 10
channels: 128
pool_channels: 32
head_channels: 32
value_channels: 64
pool_blocks: [5, 8]
stem_width: 5

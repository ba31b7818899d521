name: b20c256
blocks: 20
channels: 256
pool_channels: 64
head_channels: 48
value_channels: 96
pool_blocks: [7, 12, 17]
stem_width: 5

"""The benchmark's scale. Unless a name says "real", a time is in simulated seconds and a size in bytes as stored."""

MINUTE_S = 60
HOUR_S = 60 * MINUTE_S
DAY_S = 24 * HOUR_S

SHRINK = 10_000  # modelled bytes for each stored one
GB = 1_000_000_000 // SHRINK

DISK_COUNT = 8
DISK_BYTES = 8_000 * GB
BLOCK_BYTES = 4096
WARM_UP_DAYS = 2

"""The drivers, which play a rule: they draw its clicks, average them, and list its outcomes for exact sums."""

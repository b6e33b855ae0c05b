"""The limits of size, past which an input is refused before it is worked on."""

CASE_MEGABYTES = 20
TABLE_MEGABYTES = 100
MOST_ROWS = 2_000_000
MOST_COLUMNS = 10_000
#: Of a curve. A transient stops at each.
MOST_POINTS = 200_000
MOST_STORED = 100_000

"""Ad-platform reports to markets.

`text_files` or `workbooks` finds the table and `headers` its columns; `scan` and `rows` keep the data rows, and
`numbers` reads the cells. `totals`, `subtotals` and `summaries` find the rows that only add others up, and
`own_totals` checks the rest against them. `ads` sums rows into ads, `shaping` makes the market, and `reports` runs it.
"""

"""Ad-platform reports to markets.

`text_files` or `workbooks` finds the table and `headers` its columns; `rows` keeps the data rows, `totals` finds
the rows that only add others up, and `numbers` reads the cells; `ads` sums rows into ads, and `reports` runs it all.
"""

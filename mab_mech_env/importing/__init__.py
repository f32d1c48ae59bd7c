"""Ad-platform reports to markets.

`text_files` or `workbooks` gives rows of cells, `headers` their columns' roles, and `table` the data rows. `columns`
and `values` pick those that give rates and values, and `numbers` and `measures` read them. `totals` and `bulk_sheets`
find the rows that count others again, and `identity` those that are one ad. `ads`, `shrinking` and `shaping` make the
market, and `reports` runs it all.
"""

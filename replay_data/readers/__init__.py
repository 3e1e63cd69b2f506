"""Readers of publishers' files.

`files`, `text`, `table`, `delimited`, `parquet`, `header`, `cells` and `notation` open any table and know no publisher.
`epex`, `nord_pool`, `bitepy` and `mapped` each declare one `OrderLayout` over them, and `row_rules` turns the rows of
any layout into messages. `small_table` reads the other tables that a scenario names. `sheets` opens a table whose
header is not known beforehand, also from a `workbook` or from `json_rows`.
"""

"""Readers of publishers' files.

`files`, `text`, `table`, `cells` and `notation` open any delimited table and know no publisher. `epex` and `bitepy`
each declare one `OrderLayout` over them, and `row_rules` turns the rows of any layout into messages.
"""

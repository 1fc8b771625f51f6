"""Cells, times, delimited text and workbooks as people save them. Knows no grid."""

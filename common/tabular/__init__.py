"""Reading CSV, TSV and Excel files as people save them, and writing CSV that is safe to open in a spreadsheet."""

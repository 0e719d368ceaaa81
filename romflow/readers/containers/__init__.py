"""Files, folders, archives, workbooks and web addresses, opened as grids of cells."""

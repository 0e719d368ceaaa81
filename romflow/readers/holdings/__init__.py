"""Holdings files, read into rows of shares and the terms of instruments."""

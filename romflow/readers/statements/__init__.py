"""Holdings files, from a bare list to a broker's statement of several sections."""

"""The rows of shares and cash, from a bare list to a broker's statement of several sections."""

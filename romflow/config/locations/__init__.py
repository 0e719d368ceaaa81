"""The paths and web addresses that a config names, and the secrets in them."""

"""The sections of a portfolio's page. Each is a function from a `Page` to a `Section`."""

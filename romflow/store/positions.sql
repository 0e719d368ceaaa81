-- The book as it was understood, and what its percentages are of.

CREATE TABLE _positions (
    run_id VARCHAR, portfolio VARCHAR, line INTEGER, position VARCHAR, type VARCHAR,
    quantity DOUBLE, currency VARCHAR, value DOUBLE, exposure DOUBLE, weight DOUBLE
);
CREATE TABLE _risk_factors (
    run_id VARCHAR, portfolio VARCHAR, series VARCHAR, kind VARCHAR, unit VARCHAR,
    category VARCHAR, currency VARCHAR, quote VARCHAR, moves VARCHAR, duration DOUBLE,
    kind_basis VARCHAR, unit_basis VARCHAR, category_basis VARCHAR, currency_basis VARCHAR,
    quote_basis VARCHAR
);
ALTER TABLE _latest ADD COLUMN capital_basis VARCHAR;

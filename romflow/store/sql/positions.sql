-- The book as it was understood, and what its percentages are of.

CREATE TABLE _positions (
    run_id VARCHAR, portfolio VARCHAR, line INTEGER, position VARCHAR, type VARCHAR,
    quantity DOUBLE, currency VARCHAR, value DOUBLE, exposure DOUBLE, weight DOUBLE, delta DOUBLE,
    gamma DOUBLE, vega DOUBLE, dv01 DOUBLE, spread_dv01 DOUBLE
);
CREATE TABLE _tenor_risks (
    run_id VARCHAR, portfolio VARCHAR, line INTEGER, position VARCHAR, series VARCHAR,
    tenor DOUBLE, dv01 DOUBLE
);
CREATE TABLE _risk_classes (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, risk_class VARCHAR,
    component_var DOUBLE, component_es DOUBLE, standalone_var DOUBLE, standalone_es DOUBLE
);
CREATE TABLE _instruments (
    run_id VARCHAR, portfolio VARCHAR, line INTEGER, type VARCHAR, terms JSON
);
CREATE TABLE _expiries (run_id VARCHAR, chain VARCHAR, date DATE);
CREATE TABLE _risk_factors (
    run_id VARCHAR, portfolio VARCHAR, series VARCHAR, kind VARCHAR, unit VARCHAR,
    category VARCHAR, currency VARCHAR, quote VARCHAR, moves VARCHAR, duration DOUBLE,
    kind_basis VARCHAR, unit_basis VARCHAR, category_basis VARCHAR, currency_basis VARCHAR,
    quote_basis VARCHAR
);
ALTER TABLE _latest ADD COLUMN capital_basis VARCHAR;

-- The table of securities, what holdings files state, and how much of a portfolio is in its figures.

CREATE TABLE _securities (
    run_id VARCHAR, line INTEGER, id VARCHAR, series VARCHAR, type VARCHAR, proxy VARCHAR, cells JSON
);
CREATE TABLE _stated (
    run_id VARCHAR, portfolio VARCHAR, number INTEGER, date DATE, position VARCHAR, id VARCHAR,
    type VARCHAR, line INTEGER, value DOUBLE, exposure DOUBLE, price DOUBLE, weight DOUBLE,
    duration DOUBLE, cause VARCHAR, terms VARCHAR
);
CREATE TABLE _breaks (
    run_id VARCHAR, portfolio VARCHAR, position VARCHAR, figure VARCHAR, stated DOUBLE,
    computed DOUBLE, at_stake DOUBLE
);
CREATE TABLE _unpriced (
    run_id VARCHAR, portfolio VARCHAR, position VARCHAR, type VARCHAR, treatment VARCHAR,
    value DOUBLE, exposure DOUBLE, share DOUBLE, cause VARCHAR
);
ALTER TABLE _latest ADD COLUMN coverage DOUBLE;
ALTER TABLE _validations ADD COLUMN at_stake DOUBLE;

-- A fund's accounts, its actual P&L and its rule; and which findings touch the latest figures.

CREATE TABLE _net_assets (run_id VARCHAR, portfolio VARCHAR, date DATE, amount DOUBLE);
CREATE TABLE _actual_pnl (
    run_id VARCHAR, portfolio VARCHAR, date DATE, pnl DOUBLE, "return" DOUBLE, since DATE
);
CREATE TABLE _explanations (run_id VARCHAR, portfolio VARCHAR, date DATE, explanation VARCHAR);
CREATE TABLE _actual_outcomes (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, as_of DATE, date DATE,
    var DOUBLE, hypothetical DOUBLE, actual DOUBLE, value DOUBLE, missing BOOLEAN, exception BOOLEAN
);
CREATE TABLE _actual_backtests (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, test VARCHAR,
    observations INTEGER, exceptions INTEGER, statistic DOUBLE, p_value DOUBLE, reject BOOLEAN,
    note VARCHAR
);
CREATE TABLE _compliance (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, line INTEGER, rule VARCHAR, test VARCHAR,
    figure DOUBLE, "limit" DOUBLE, passed BOOLEAN, breach BOOLEAN, unit VARCHAR, title VARCHAR,
    note VARCHAR, due DATE
);
CREATE TABLE _compliance_use (
    run_id VARCHAR, portfolio VARCHAR, test VARCHAR, date DATE, used DOUBLE
);
CREATE TABLE _recorded (
    run_id VARCHAR, portfolio VARCHAR, date DATE, figure VARCHAR, amount DOUBLE
);
ALTER TABLE _validations ADD COLUMN today BOOLEAN DEFAULT true;
ALTER TABLE _validations ADD COLUMN series VARCHAR;

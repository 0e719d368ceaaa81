-- The figures of the measures that plug-ins add.

CREATE TABLE _measures (
    run_id VARCHAR, portfolio VARCHAR, measure VARCHAR, line INTEGER, figure VARCHAR, part VARCHAR,
    value DOUBLE, unit VARCHAR
);

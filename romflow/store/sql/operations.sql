-- Failed portfolios, the date of holdings that have only one, and which runs raised their alerts.

CREATE TABLE _failures (run_id VARCHAR, portfolio VARCHAR, message VARCHAR);
ALTER TABLE _portfolios ADD COLUMN dated DATE;
ALTER TABLE _runs ADD COLUMN alerted BOOLEAN;
UPDATE _runs SET alerted = (kind = 'daily' AND status = 'finished');

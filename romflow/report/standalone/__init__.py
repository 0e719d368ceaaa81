"""Documents other than the daily report, such as the board's pack and a sweep's page."""

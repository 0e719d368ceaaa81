"""The Prefect server, its deployments and automations, and the site that shows the reports."""

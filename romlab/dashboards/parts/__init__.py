"""What dashboards are made of: panels, controls, links to traits, the worker and the status line."""

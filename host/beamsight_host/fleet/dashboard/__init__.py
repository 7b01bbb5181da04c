"""The operator's pages, the JSON API and the metrics. docs/fleet-api.md is the reference."""

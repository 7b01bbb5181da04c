"""The operator's pages, the JSON API and the metrics. docs/operators/fleet-api.md is the reference."""

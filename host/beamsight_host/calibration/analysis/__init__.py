"""The numerical work of the steps."""

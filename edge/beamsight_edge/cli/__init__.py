"""The `beamsight-edge` command: one module a subcommand."""

"""The `beamsight` command: one module a subcommand."""

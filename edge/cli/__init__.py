"""The wakeline command: one module a subcommand."""

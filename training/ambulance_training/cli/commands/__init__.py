"""Each subcommand is a module and a function of its name, and imports heavy libraries late."""

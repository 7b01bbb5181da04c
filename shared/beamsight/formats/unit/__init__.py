"""Reading and editing a unit file. `beamsight.unit` defines its tables."""

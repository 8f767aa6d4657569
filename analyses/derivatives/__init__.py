"""What observed slopes add: a simulation study, and RNA velocities of erythroid cells."""

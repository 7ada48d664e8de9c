"""From the error that is wanted back to the swarm: its setpoint, its size and its sensors."""

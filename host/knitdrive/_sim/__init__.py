"""The simulator: a machine's drive train, alone or in closed loop with the controller."""

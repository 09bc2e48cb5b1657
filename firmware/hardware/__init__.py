"""The half of the firmware that knows the chip: pins, the tick interrupt, ports, the watchdog."""

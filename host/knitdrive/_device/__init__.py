"""Working a drive over Modbus RTU."""

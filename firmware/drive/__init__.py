"""The drive's firmware: the service that also runs on a desktop, and the Pico's hardware."""

"""Starts the installed firmware, unless `knitdrive flash` has asked for a maintenance boot."""

import micropython

# Before anything slow: byte 3 is Ctrl-C to MicroPython, and a function code to Modbus.
micropython.kbd_intr(-1)


def launch() -> object:
    import json
    import os
    import sys

    import machine

    if "maintenance" in os.listdir("/"):
        os.remove("/maintenance")
        # The prompt, without a watchdog. If no host turns up, go back to work.
        return machine.Timer(-1, period=30_000, callback=lambda _: machine.reset())
    with open("/installed.json") as file:
        installed = json.load(file)
    sys.path.insert(0, installed["folder"])
    from hardware.supervisor import run

    run(installed["pins"], bytes.fromhex(installed["build"]))
    return None


lease = launch()  # a timer that nothing refers to would be collected

"""Runs first after every reset, hard or soft: switch every output off.

A soft reset stops the PWM but leaves its pins as they were. This file and main.py are shared by the
old and the new firmware during an upgrade, so they rely on nothing but installed.json.
"""

import json

from machine import Pin

with open("/installed.json") as file:
    for output in json.load(file)["pins"]["outputs"].values():
        Pin(output["pin"], Pin.OUT, value=output["active"] == "low")

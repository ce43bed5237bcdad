"""The far end of the guest's USB serial gadget: noise, or a dead diode while /run/dead exists."""

import math
import os
import time
import tty

HUM = bytes(round(128 + 40 * math.sin(2 * math.pi * 37 * step / 4096)) for step in range(4096))

with open("/dev/ttyGS0", "wb", buffering=0) as port:
    tty.setraw(port)
    while True:
        port.write(HUM if os.path.exists("/run/dead") else os.urandom(len(HUM)))
        time.sleep(0.5)

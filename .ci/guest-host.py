"""The machine of .ci/guest. It feeds the guest's generators, and breaks the first when asked.

The trial asks by printing "host: good", "host: stuck" or "host: silent".
"""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

CHUNK = 256
work = Path(sys.argv[1])
root = work / "root"
modes = {"first": "good", "second": "good"}


def feed(name):
    with open(work / name, "r+b", buffering=0) as fifo:
        while True:
            if modes[name] == "silent":
                time.sleep(0.1)
            else:
                fifo.write(bytes(CHUNK) if modes[name] == "stuck" else os.urandom(CHUNK))


qemu = ["qemu-system-x86_64", "-accel", "tcg", "-cpu", "max", "-smp", "2", "-m", "1024"]
qemu += ["-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"]
qemu += ["-kernel", next(root.glob("boot/vmlinuz-*")), "-initrd", next(root.glob("boot/initrd*"))]
qemu += ["-append", "root=/dev/vda rw console=ttyS0 quiet"]
qemu += ["-drive", f"file={work}/disk,format=raw,if=virtio"]
qemu += ["-serial", f"file:{work}/console", "-serial", "stdio", "-serial", "null"]
for name in modes:
    os.mkfifo(work / name)
    threading.Thread(target=feed, args=(name,), daemon=True).start()
    qemu += ["-object", f"rng-random,id={name},filename={work / name}"]
    qemu += ["-device", f"virtio-rng-pci,rng={name}"]
# These are the flags of docs/keys.md.
qemu += ["-chardev", f"socket,id=keys,path={root}/opt/egd"]
qemu += ["-object", "rng-egd,id=egd,chardev=keys", "-device", "virtio-rng-pci,rng=egd"]

serving = ["chroot", root, "stream-lrs", "monitor", "--claim=0.9", "--rate=2^21", "--quiet"]
with (
    open("/dev/urandom", "rb") as noise,
    subprocess.Popen([*serving, "--serve=/opt/egd"], stdin=noise, stdout=sys.stderr) as monitor,
):
    try:
        while not (root / "opt/egd").exists() and monitor.poll() is None:
            time.sleep(0.1)
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "errors": "replace"}
        with subprocess.Popen(qemu, **pipes) as guest:
            for line in guest.stdout:
                print(line.strip(), flush=True)
                if line.startswith("host: "):
                    modes["first"] = line.split()[1]
    finally:
        monitor.terminate()

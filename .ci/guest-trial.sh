# Runs inside the guest of .ci/guest. virtio_rng.0 does as "host: MODE" says, virtio_rng.1 is always
# good, and virtio_rng.2 is fed from a monitor's socket on the host.
set -eu
source /opt/expect.sh
PATIENCE=180 PAUSE=1
hwrng=/sys/class/misc/hw_random
board=stream-lrs@board
says() { is "$1" StatusText "$2"; }
journal() { journalctl --quiet --output=cat --unit="$1"; }
# recipe FILE PATTERN: the line of the manual that holds the pattern, without its sudo.
recipe() { grep -m1 -e "$2" "/opt/$1" | sed 's/^sudo //'; }
retest_as_told() { eval "$(journal "$1" | grep -o 'systemctl kill [^`]*' | tail -n 1)"; }
key_from() {
    python3 -c "import socket; s = socket.socket(socket.AF_UNIX); s.connect('$1'); s.settimeout(20)
s.send(bytes([2, 32])); assert len(s.recv(32)) == 32" 2>/dev/null
}

expect "the kernel has three generators" '[[ $(wc -w <$hwrng/rng_available) == 3 ]]'
echo virtio_rng.2 >$hwrng/rng_current
expect "QEMU's rng-egd feeds the guest from our socket" \
    '[[ $(head --bytes=32000 /dev/hwrng | od -An -v -tx1 -w32 | sort -u | wc -l) == 1000 ]]'
echo virtio_rng.0 >$hwrng/rng_current

# Short windows, since the emulated generators are slow.
sed -i 's|^# claim = .*|claim = 0.9|; s|^rate = .*|rate = 32768\nwindow = 32768\nstall-timeout = 15|' \
    /etc/stream-lrs.toml
cat >/etc/stream-lrs/board.toml <<'CONFIG'
source = "/dev/stream-lrs/truerng-0042"
format = "samples"
bits = 8
claim = 7
window = 32768
quiet = true
on-change = ["sh", "-c", "cat >>/var/lib/stream-lrs/board/changes"]
CONFIG
systemctl enable --quiet stream-lrs $board
udevadm trigger --settle --subsystem-match=misc
systemctl start --no-block stream-lrs $board
expect "the service passes /dev/hwrng, and gives a key" \
    'is stream-lrs ActiveState active && key_from /run/stream-lrs/egd'
expect "it says that the kernel trusts the generator too" 'journal stream-lrs | grep -q "kernel itself"'

modprobe --all dummy_hcd libcomposite
gadget=/sys/kernel/config/usb_gadget/board
mkdir -p $gadget/{strings/0x409,configs/c.1,functions/acm.0}
echo 0x04d8 >$gadget/idVendor
echo 0xf5fe >$gadget/idProduct
echo 0042 >$gadget/strings/0x409/serialnumber
ln -s $gadget/functions/acm.0 $gadget/configs/c.1/
echo dummy_udc.0 >$gadget/UDC
expect "udev names the board by its serial number, and gives it to our group" \
    '[[ $(stat -Lc %G /dev/stream-lrs/truerng-0042 2>&1) == stream-lrs ]]'
python3 /opt/guest-board.py &
expect "a second service passes the board, and gives a key on its own socket" \
    'is $board ActiveState active && key_from /run/stream-lrs/board/egd'

# Each start that found no board was a change too.
rm /var/lib/stream-lrs/board/changes
touch /run/dead
expect "the board's diode dies, and it fails" 'says $board "failed*"'
expect "its journal blames the dead noise" 'journal $board | grep -q "the noise has died"'
expect "it gives no key, while the other source does" \
    '! key_from /run/stream-lrs/board/egd && key_from /run/stream-lrs/egd'
rm /run/dead
sleep 2
retest_as_told $board
expect "mended, it passes the test that the journal gives" \
    'says $board "healthy*" && key_from /run/stream-lrs/board/egd'
expect "its hook ran once for each change" \
    '[[ $(grep -o "\"state\": \"[a-z]*" /var/lib/stream-lrs/board/changes | cut -d\" -f4 | xargs) == \
    "alarmed failed healthy" ]]'
expect "the other source noticed nothing" '! journal stream-lrs | grep -q ALARM'
systemctl stop $board

for rngd in rng-tools5 rng-tools-debian; do
    command=$(recipe keys.md "^sudo rngd.*# $rngd\$" | sed "s|^|/opt/$rngd/usr/sbin/|")
    timeout 120 strace --follow-forks --trace=ioctl --output=/run/$rngd sh -c "exec $command" &>/dev/null &
    expect "the recipe for $rngd credits our bytes" "grep -qs 'RNDADDENTROPY.* = 0' /run/$rngd"
    kill $!
done

echo "host: stuck"
expect "/dev/hwrng sticks, and fails" 'says stream-lrs "failed*"'
expect "its journal says so" 'journal stream-lrs | grep -q "FAULT.*stuck"'
echo "host: good"
# The host's FIFO holds 64 KiB of zeros, which are the generator's own and take 16 s.
sleep 30
systemctl reload stream-lrs
expect "mended, it passes after a reload" 'says stream-lrs "healthy*"'

echo "host: silent"
expect "it falls silent, and that is a stall" 'says stream-lrs "alarmed*stall"'
echo "host: good"
expect "it recovers by itself" 'says stream-lrs "healthy*"'

echo virtio_rng.1 >$hwrng/rng_current
expect "another generator is a failure" \
    'says stream-lrs "failed*device" && journal stream-lrs | grep -q "from virtio_rng.0 to virtio_rng.1"'
systemctl stop stream-lrs
eval "$(recipe service.md "rng_quality" | sed s/YOURS/virtio_rng.0/)"
expect "the recipe ends the kernel's credit, and keeps the generator" \
    '[[ $(cat $hwrng/rng_{quality,current} | xargs) == "0 virtio_rng.0" ]]'
notices=$(journal stream-lrs | grep -c "kernel itself")
systemctl start --no-block stream-lrs
expect "the failure outlasts a restart" 'says stream-lrs "failed*earlier_failure"'
retest_as_told stream-lrs
expect "until it is tested again, with no more word of the kernel" \
    'is stream-lrs ActiveState active && [[ $(journal stream-lrs | grep -c "kernel itself") == $notices ]]'

logrotate --force /etc/logrotate.d/stream-lrs
expect "the logs are rotated, and go on" \
    '[[ -s /var/log/stream-lrs/board/events.jsonl.1 && -s /var/log/stream-lrs/events.jsonl.1 &&
    -s /var/log/stream-lrs/events.jsonl ]]'
systemctl stop stream-lrs

printf 'source = "/dev/ttyS2"\nclaim = 0.9\nstall-timeout = 2\n' >/etc/stream-lrs/uart.toml
printf 'source = "/dev/ttyGS0"\nclaim = 0.9\n' >/etc/stream-lrs/other.toml
systemctl start --no-block stream-lrs@{uart,other}
expect "the sandbox lets a plain serial port through" 'says stream-lrs@uart "alarmed*stall"'
expect "and takes the blame for a device that it refuses" \
    'journal stream-lrs@other | grep -q "DeviceAllow=/dev/ttyGS0 rw"'

echo "== the board's journal"
journal $board
echo "the trial passed"

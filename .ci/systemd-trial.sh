# Runs inside the container of .ci/systemd, where the monitor reads the FIFO /run/source.
set -eu
mkfifo --mode=666 /run/source
exec 3<>/run/source

source /opt/expect.sh
monitor() { is stream-lrs "$@"; }
consumer() { is stream-lrs-consumer ActiveState "$1"; }
keys=/run/stream-lrs/keys
egd=/run/stream-lrs/egd
as_consumer() { setpriv --reuid=nobody --regid=stream-lrs-keys --clear-groups "$@"; }
send() { head --bytes=$(($2 << 17)) "$1" >&3; }
# This client asks for so many keys, one at a time, and writes them out.
client='
import socket, sys
monitor = socket.socket(socket.AF_UNIX)
monitor.connect("/run/stream-lrs/egd")
for _ in range(int(sys.argv[1])):
    monitor.sendall(bytes([2, 32]))
    sys.stdout.buffer.write(monitor.recv(32))
'

install() { apt-get install -qq --no-install-recommends "$@" >/dev/null 2>&1; }
install /opt/stream-lrs.deb python3-prometheus-client
expect "it installs with no compiler" 'stream-lrs demo &>/dev/null && ! command -v cc gcc'
expect "and starts nothing" \
    'monitor ActiveState inactive && monitor UnitFileState disabled && [[ ! -e $keys ]]'

sed -i 's|/dev/hwrng|/run/source|; s|^# claim = .*|claim = 0.9|; s|^# metrics|metrics|; /^rate/d' \
    /etc/stream-lrs.toml
for name in stream-lrs second; do
    cp /usr/share/doc/stream-lrs/examples/stream-lrs-consumer.service \
        /etc/systemd/system/$name-consumer.service
done
mkdir /etc/systemd/system/stream-lrs.service.d
printf '[Service]\nExecStartPre=echo %s\n' "this text is long enough to be taken for a key" \
    >/etc/systemd/system/stream-lrs.service.d/text.conf
systemctl enable --quiet stream-lrs {stream-lrs,second}-consumer
expect "a boot would not wait for a verdict" \
    'timeout 20 systemctl start multi-user.target && monitor ActiveState activating'
expect "the monitor reports" 'monitor StatusText "starting*"'
expect "and serves metrics" \
    'python3 -c "from urllib.request import urlopen as get; print(get(\"http://127.0.0.1:9617\").read())" |
    grep -q "stream_lrs_healthy 0"'
expect "no text of another command gets into the FIFO" \
    '[[ $(as_consumer timeout 2 cat $keys | wc -c) == 0 ]]'
first=$(show stream-lrs MainPID)
sleep 100
expect "after 100 s of silence it is up, alarmed, and the consumer waits" \
    'monitor MainPID $first && monitor StatusText "alarmed*stall" && consumer inactive'
send /dev/zero 3
sleep 100
expect "after 100 s more on a bad source it is up, failed, and the consumer waits" \
    'monitor MainPID $first && monitor StatusText "failed*" && consumer inactive'

systemctl kill --kill-whom=main --signal=KILL stream-lrs
expect "killed and restarted, it is still failed" \
    'monitor NRestarts 1 && monitor StatusText "failed*earlier_failure" && consumer inactive'

cp /etc/stream-lrs.toml /run/config
before=$(show stream-lrs MainPID)
expect "an upgrade does not wait for a verdict" 'timeout 60 dpkg --install /opt/stream-lrs.deb >/dev/null'
expect "it restarts the monitor, and keeps the config and the failure" \
    '! monitor MainPID $before && monitor ActiveState activating &&
    monitor StatusText "failed*earlier_failure" && cmp /run/config /etc/stream-lrs.toml'

systemctl kill --kill-whom=main --signal=USR1 stream-lrs
sleep 1
# The window after a fault gives no key, and the next waits for two more.
send /dev/urandom 4
expect "a good verdict starts the consumer" 'monitor ActiveState active && consumer active'
expect "two consumers have a key each, and not the same" \
    'is second-consumer ActiveState active && ! cmp -s /run/{stream-lrs,second}-consumer/key'
expect "others can use neither the FIFO nor the socket" \
    '! setpriv --reuid=nobody --regid=nogroup --clear-groups test -r $keys -o -w $egd'
expect "and neither a consumer nor the service's user can open the FIFO to write" \
    '! as_consumer test -w $keys &&
    ! setpriv --reuid=stream-lrs --regid=stream-lrs --clear-groups test -w $keys'
send /dev/urandom 38
expect "testing goes on while nobody reads" 'monitor StatusText "healthy; 44,040,192 samples*"'
for reader in 1 2; do
    as_consumer dd if=$keys bs=32 count=5000 iflag=fullblock status=none >/run/taken-read$reader &
    as_consumer python3 -c "$client" 5000 >/run/taken-asked$reader &
done
wait
expect "two readers and two clients at once get 20,000 different keys" \
    '[[ $(cat /run/taken-* | od -An -v -tx1 -w32 | sort -u | wc -l) == 20000 ]]'
head --bytes=100 /dev/zero >&3
expect "an alarm shows" 'monitor StatusText "alarmed*"'
expect "and nothing flows during it" \
    '[[ $(as_consumer timeout 2 cat $keys | wc -c) == 0 &&
    $(as_consumer timeout 2 python3 -uc "$client" 1 | wc -c) == 0 ]]'

systemctl stop stream-lrs
expect "a stop after alarms is clean, and stops the consumer" \
    'monitor ActiveState inactive && consumer inactive && [[ ! -e $keys && ! -e $egd ]]'
systemctl start --no-block stream-lrs
expect "it starts again" 'monitor StatusText "starting*"'
systemctl stop stream-lrs
expect "a stop before any verdict is clean" 'monitor ActiveState inactive && consumer inactive'

systemctl start --no-block stream-lrs
send /dev/urandom 3
expect "the consumer starts with the monitor" 'consumer active'
# Not --as: a stuck window fits in the address space that is already reserved.
setpriv --reuid=stream-lrs --regid=stream-lrs --clear-groups \
    prlimit --pid "$(show stream-lrs MainPID)" --data=1000000
send /dev/zero 1
expect "running out of memory stops the consumer" 'consumer inactive'
expect "the monitor is restarted" 'monitor NRestarts 1 && monitor StatusText "starting*"'
send /dev/urandom 5
expect "and the consumer follows its verdict" 'consumer active'

echo 'exit-on-alarm = true' >>/etc/stream-lrs.toml
systemctl restart --no-block stream-lrs
expect "it starts with exit-on-alarm" 'monitor StatusText "starting*" && [[ -e $keys && -e $egd ]]'
as_consumer cat $keys >/dev/null &
reader=$!
as_consumer python3 -c "$client" 1 &>/dev/null &
asker=$!
sleep 2
head --bytes=100 /dev/zero >&3
expect "when it ends at an alarm, neither a reader nor a client hangs" \
    '[[ ! -e /proc/$reader && ! -e /proc/$asker ]]'
sleep 12
expect "and it stays stopped" 'monitor ActiveState failed && [[ ! -e $keys && ! -e $egd ]]'
systemctl start --no-block stream-lrs
expect "until it is started" '! monitor MainPID 0'

apt-get remove -qq stream-lrs >/dev/null
expect "removing it stops the monitor" 'monitor MainPID 0 && [[ ! -e $keys && ! -e $egd ]]'
dpkg --purge stream-lrs >/dev/null
expect "and even a purge keeps the log and the state" \
    '[[ -s /var/log/stream-lrs/events.jsonl && -s /var/lib/stream-lrs/state.json ]]'
echo "the trial passed"

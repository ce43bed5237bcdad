# Runs inside the container of .ci/systemd, where the monitor reads the FIFO /run/source.
set -eu
exec 3<>/run/source

show() { systemctl show --value --property="$2" "$1"; }
is() { [[ $(show "$1" "$2") == $3 ]]; }
monitor() { is stream-lrs "$@"; }
consumer() { is stream-lrs-consumer ActiveState "$1"; }
send() { head --bytes=$(($2 << 17)) "$1" >&3; }

# expect WHAT CONDITION: the condition must come to hold within 30 s.
expect() {
    for _ in {1..150}; do
        if eval "$2"; then echo "ok: $1" && return; fi
        sleep 0.2
    done
    echo "FAILED: $1"
    systemctl status --no-pager stream-lrs stream-lrs-consumer
    exit 1
}

expect "the boot does not wait for a verdict" 'is multi-user.target ActiveState active'
expect "the monitor reports" 'monitor StatusText "starting*"'
first=$(show stream-lrs MainPID)
sleep 100
expect "after 100 s of silence it is up, alarmed, and the consumer waits" \
    'monitor MainPID $first && monitor StatusText "alarmed*stall" && consumer inactive'
send /dev/zero 3
sleep 100
expect "after 100 s more on a bad source it is up, failed, and the consumer waits" \
    'monitor MainPID $first && monitor StatusText "failed*" && consumer inactive'

systemctl kill --kill-whom=main --signal=USR1 stream-lrs
sleep 1
printf '\252' >&3 # ends the run of zeros
send /dev/urandom 2
expect "a good verdict starts the consumer" 'monitor ActiveState active && consumer active'

systemctl stop stream-lrs
expect "a stop after alarms is clean, and stops the consumer" \
    'monitor ActiveState inactive && consumer inactive'
systemctl start --no-block stream-lrs
expect "it starts again" 'monitor StatusText "starting*"'
systemctl stop stream-lrs
expect "a stop before any verdict is clean" 'monitor ActiveState inactive && consumer inactive'

systemctl start --no-block stream-lrs
send /dev/urandom 2
expect "the consumer starts with the monitor" 'consumer active'
# Not --as: a stuck window fits in the address space that is already reserved.
setpriv --reuid=stream-lrs --regid=stream-lrs --clear-groups \
    prlimit --pid "$(show stream-lrs MainPID)" --data=1000000
send /dev/zero 1
expect "running out of memory stops the consumer" 'consumer inactive'
expect "the monitor is restarted" 'monitor NRestarts 1 && monitor StatusText "starting*"'
send /dev/urandom 3
expect "and the consumer follows its verdict" 'consumer active'
echo "the trial passed"

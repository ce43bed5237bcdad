# Sourced by the trials that run under systemd.

show() { systemctl show --value --property="$2" "$1"; }
is() { [[ $(show "$1" "$2") == $3 ]]; }

# expect WHAT CONDITION: the condition must come to hold within $PATIENCE seconds.
expect() {
    local deadline=$((SECONDS + ${PATIENCE:-30}))
    while ((SECONDS < deadline)); do
        if eval "$2"; then echo "ok: $1" && return; fi
        sleep "${PAUSE:-0.2}"
    done
    echo "FAILED: $1"
    systemctl status --no-pager --lines=20 'stream-lrs*'
    exit 1
}

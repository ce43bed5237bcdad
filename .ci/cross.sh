# Sourced after scratch-copy.sh, to build and run for ARM on Debian 12, as root.
#
# `prepare_cross arm64|armhf PACKAGE...` unpacks that architecture's Python and those packages in
# $root. Then "${cross[@]}" goes before a build command, and "${emulated_python[@]}" runs under qemu.

prepare_cross() {
    local architecture=$1 triplet machine emulator
    shift
    case $architecture in
        arm64) triplet=aarch64-linux-gnu machine=aarch64 emulator=aarch64 ;;
        armhf) triplet=arm-linux-gnueabihf machine=armv7l emulator=arm ;;
    esac
    apt-get update -qq
    apt-get install -qq --no-install-recommends \
        qemu-user "gcc-$triplet" "libc6-dev-$architecture-cross" >/dev/null

    root=$scratch/$architecture
    mkdir -p "$root"/apt/{lists,archives}/partial
    touch "$root/apt/status"
    local apt=(
        apt-get -qq -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
        -o APT::Sandbox::User=root -o "Dir::State::Lists=$root/apt/lists"
        -o "Dir::State::status=$root/apt/status" -o "Dir::Cache=$root/apt"
    )
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3 libpython3-dev "$@"
    for package in "$root"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"

    cross=(
        env STREAM_LRS_STABLE_ABI=1 "_PYTHON_HOST_PLATFORM=linux-$machine"
        "CC=$triplet-gcc" "LDSHARED=$triplet-gcc -shared"
        "CFLAGS=$CFLAGS -I$(echo "$root"/usr/include/python3.*) -idirafter $root/usr/include"
    )
    local libraries=$root/usr/lib/$triplet
    emulated_python=(
        "qemu-$emulator" -L "$root" -E "PYTHONHOME=$root/usr"
        -E "LD_LIBRARY_PATH=$libraries/blas:$libraries/lapack" "$root/usr/bin/python3"
    )
}

CFLAGS="-O2 -fwrapv -DNDEBUG"

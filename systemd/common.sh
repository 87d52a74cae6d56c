# What the two installers share. Each sets $here to this folder, and then reads this file.

root=${DESTDIR:-}
python=${PYTHON:-python3}

fail() {
    echo "$(basename "$0"): $1" >&2
    exit 1
}

has_systemd() { [ -z "$root" ] && [ -d /run/systemd/system ]; }
is_in_use() { systemctl is-enabled --quiet "$1" || systemctl is-active --quiet "$1"; }
apt_install() { apt-get update -qq && apt-get install -y -qq "$1"; }

# Install the checkout into the environment $1, with the extras $2.
install_package() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed. Install it, and name it: sudo PYTHON=python3.11 $0"
    if [ -z "$root" ] && ! "$python" -c 'import ensurepip' 2>/dev/null; then
        apt_install python3-venv || fail "Python's venv module is missing. Install it, and run this again."
    fi
    "$python" -m venv "$1"
    # A small board would take hours to compile NumPy, so an older wheel is better than a newer source.
    "$1/bin/pip" install --quiet --disable-pip-version-check --prefer-binary "$(dirname "$here")${2:+[$2]}"
    # The NumPy that 32-bit Raspberry Pi OS gets from piwheels does not bring its OpenBLAS along.
    if [ -z "$root" ] && ! "$1/bin/python" -c 'import numpy' 2>/dev/null; then
        apt_install libopenblas0 || true
        "$1/bin/python" -c 'import numpy' ||
            fail "NumPy does not load. Install the library that is named above, and run this again."
    fi
}

# The help is the comment at the top of the installer.
case ${1:-} in -h | --help) sed -n '2,/^set /s/^# \{0,1\}//p' "$0" && exit ;; esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this as root: sudo $0"

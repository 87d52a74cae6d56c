#!/bin/sh
# Install or upgrade cusum-edge from this checkout, on Debian, Ubuntu or Raspberry Pi OS.
#
#   sudo systemd/install.sh [ARTIFACT]...
#
# The artifacts are copied beside the config. An existing config, password and state are left alone.
# PYTHON names the interpreter, EXTRAS the package's extras, and DESTDIR a root to stage the files under.
set -eu
umask 022

here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
python=${PYTHON:-python3}
venv=$root/opt/cusum-edge
etc=$root/etc/cusum-edge

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

case ${1:-} in -h | --help) sed -n '2,7s/^# \{0,1\}//p' "$0" && exit ;; esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this as root: sudo $0"
for artifact in "$@"; do
    [ -f "$artifact" ] || fail "$artifact is no file. Name artifacts written by cusum-design compile."
done
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python 3.11 or later is needed. Install it, and name it: sudo PYTHON=python3.11 $0"
if [ -z "$root" ] && ! "$python" -c 'import ensurepip' 2>/dev/null; then
    apt-get update -qq
    apt-get install -y -qq python3-venv
fi

"$python" -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check "$(dirname "$here")${EXTRAS:+[$EXTRAS]}"

install -d "$etc" "$root/usr/local/bin" "$root/etc/systemd/system"
ln -sf /opt/cusum-edge/bin/cusum-edge "$root/usr/local/bin/cusum-edge"
install -m 644 "$here/cusum-edge.service" "$root/etc/systemd/system/"
[ -e "$etc/edge.toml" ] || install -m 644 "$here/edge.toml" "$etc/"
[ -e "$etc/password" ] || install -m 600 /dev/null "$etc/password"
for artifact in "$@"; do
    cmp -s "$artifact" "$etc/$(basename "$artifact")" || install -m 644 -- "$artifact" "$etc/"
done

if [ -n "$root" ] || [ ! -d /run/systemd/system ]; then
    echo "The files are in place. Where systemd runs: systemctl enable --now cusum-edge"
    exit
fi
systemctl daemon-reload
systemctl enable --quiet cusum-edge
if "$venv/bin/cusum-edge" check --config "$etc/edge.toml"; then
    systemctl restart cusum-edge
    echo "cusum-edge is running. Its log: journalctl -u cusum-edge -f"
else
    echo "Installed, but not started. Mend $etc/edge.toml, then run: sudo systemctl restart cusum-edge"
fi

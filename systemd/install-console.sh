#!/bin/sh
# Install or upgrade the console from this checkout, on 64-bit Debian, Ubuntu or Raspberry Pi OS.
#
#   sudo systemd/install-console.sh
#
# Existing options, secrets and history are kept. PYTHON names the interpreter, and DESTDIR a root to
# stage the files under. It has an environment of its own, so a cusum-edge on this machine is not touched.
set -eu
umask 022

here=$(cd "$(dirname "$0")" && pwd)
. "$here/common.sh"
etc=$root/etc/cusum-console

[ $# = 0 ] || fail "this takes no arguments. Its settings go in $etc/options."
install_package "$root/opt/cusum-console" designer

install -d "$etc" "$root/etc/systemd/system"
install -m 644 "$here/cusum-console.service" "$root/etc/systemd/system/"
[ -e "$etc/options" ] || install -m 644 "$here/console.options" "$etc/options"
# systemd starts no unit whose credential is missing, so an unused secret is an empty file.
for secret in password notify token key; do
    [ -e "$etc/$secret" ] || install -m 600 /dev/null "$etc/$secret"
done

if has_systemd; then
    systemctl daemon-reload
    if is_in_use cusum-console; then
        systemctl restart cusum-console
        echo "cusum-console is running. Its log: journalctl -u cusum-console -f"
        exit
    fi
fi
echo "Set your broker in $etc/options, then run: sudo systemctl enable --now cusum-console"

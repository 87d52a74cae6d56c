#!/bin/sh
# Install or upgrade cusum-edge from this checkout, on Debian, Ubuntu or Raspberry Pi OS.
#
#   sudo systemd/install.sh [ARTIFACT]... [KEY.pub]
#
# The files are copied beside the config. An existing config, password and state are kept.
# With KEY.pub, from cusum-design keygen, the device takes updates that are signed with KEY.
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

case ${1:-} in -h | --help) sed -n '2,8s/^# \{0,1\}//p' "$0" && exit ;; esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this as root: sudo $0"
key=
artifact=
for file in "$@"; do
    [ -f "$file" ] || fail "$file is no file. Name artifacts written by cusum-design compile."
    ! grep -q 'PRIVATE KEY-----' -- "$file" || fail "$file is a private key. Take it off the device, and give the .pub file."
    case $file in *.pub)
        [ -z "$key" ] || fail "a device trusts one key, but $key and $file are given. Leave one out."
        key=$file
        ;;
    *) artifact=${artifact:-$file} ;;
    esac
done

# A config's lines that are no comment, however it was saved: UTF-16 has a NUL beside each letter.
settings() { [ ! -e "$1" ] || tr -d '\000' <"$1" | tr '\r' '\n' | grep -Eav '^[[:space:]]*(#|$)'; }
config_has() { settings "$etc/edge.toml" | LC_ALL=C grep -Eaq "^[^#]*($1)"; }
# TOML can write the key under [updates], as updates.public_key, or in an inline table, and with quotes.
key_setting="public_key[\"']?[[:space:]]*="
has_updates() { config_has "$key_setting|\[[[:space:]]*updates[[:space:]]*\]"; }
is_utf16() { ! tr -d '\000' <"$etc/edge.toml" | cmp -s - "$etc/edge.toml"; }
# Without the lines that this script writes.
users_settings() { settings "$1" | grep -Eav '^(artifact = |\[updates\]|public_key = )'; }
is_example() { [ "$(users_settings "$etc/edge.toml")" = "$(users_settings "$here/edge.toml")" ]; }
apt_install() { apt-get update -qq && apt-get install -y -qq "$1"; }

if [ -n "$key" ] || has_updates; then
    EXTRAS=updates${EXTRAS:+,$EXTRAS}
fi
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python 3.11 or later is needed. Install it, and name it: sudo PYTHON=python3.11 $0"
if [ -z "$root" ] && ! "$python" -c 'import ensurepip' 2>/dev/null; then
    apt_install python3-venv || fail "Python's venv module is missing. Install it, and run this again."
fi

"$python" -m venv "$venv"
# A small board would take hours to compile NumPy, so an older wheel is better than a newer source.
"$venv/bin/pip" install --quiet --disable-pip-version-check --prefer-binary "$(dirname "$here")${EXTRAS:+[$EXTRAS]}"
# The NumPy that 32-bit Raspberry Pi OS gets from piwheels does not bring its OpenBLAS along.
if [ -z "$root" ] && ! "$venv/bin/python" -c 'import numpy' 2>/dev/null; then
    apt_install libopenblas0 || true
    "$venv/bin/python" -c 'import numpy' ||
        fail "NumPy does not load. Install the library that is named above, and run this again."
fi

install -d "$etc" "$root/usr/local/bin" "$root/etc/systemd/system"
ln -sf /opt/cusum-edge/bin/cusum-edge "$root/usr/local/bin/cusum-edge"
install -m 644 "$here/cusum-edge.service" "$root/etc/systemd/system/"
fresh=
if [ ! -e "$etc/edge.toml" ]; then
    fresh=yes
    # Escaped once for TOML, and once for sed.
    name=$(basename -- "${artifact:-pump.cusum}" | sed 's/[\\"]/\\&/g; s/[\\&]/\\&/g')
    sed "s/^artifact = \"pump.cusum\"/artifact = \"$name\"/" "$here/edge.toml" >"$etc/edge.toml"
fi
[ -e "$etc/password" ] || install -m 600 /dev/null "$etc/password"
for file in "$@"; do
    case $file in *.pub) copy=$etc/fleet.pub ;; *) copy=$etc/$(basename -- "$file") ;; esac
    cmp -s -- "$file" "$copy" || install -m 644 -- "$file" "$copy"
done
if [ -n "$key" ] && ! has_updates && ! is_utf16; then
    printf '\n[updates]\npublic_key = "fleet.pub"\n' >>"$etc/edge.toml"
elif [ -n "$key" ] && ! config_has "$key_setting.*[\"'/]fleet\.pub[\"']"; then
    echo "To trust the new key, set public_key = \"fleet.pub\" under [updates] in $etc/edge.toml"
fi

[ -z "$fresh" ] || echo "Set your broker, topic and device name in $etc/edge.toml"
if [ -n "$root" ] || [ ! -d /run/systemd/system ]; then
    echo "The files are in place. Where systemd runs: systemctl enable --now cusum-edge"
    exit
fi
systemctl daemon-reload
start="sudo systemctl enable --now cusum-edge"
is_in_use() { systemctl is-enabled --quiet cusum-edge || systemctl is-active --quiet cusum-edge; }
# With the example's broker and topic it would only look like a working service, now or after the next boot.
if [ -n "$fresh" ]; then
    echo "Then start it, now and at every boot: $start"
elif is_example && ! is_in_use; then
    echo "Set your broker, topic and device name in $etc/edge.toml, then run: $start"
elif "$venv/bin/cusum-edge" check --config "$etc/edge.toml"; then
    systemctl enable --quiet cusum-edge
    systemctl restart cusum-edge
    echo "cusum-edge is running. Its log: journalctl -u cusum-edge -f"
else
    echo "Installed, but not started. Mend $etc/edge.toml, then run this again."
fi

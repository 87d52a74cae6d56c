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
has_updates() { grep -qs '^[[:space:]]*\[updates\]' "$etc/edge.toml"; }
if [ -n "$key" ] || has_updates; then
    EXTRAS=updates${EXTRAS:+,$EXTRAS}
fi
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
if [ -n "$key" ] && ! has_updates; then
    printf '\n[updates]\npublic_key = "fleet.pub"\n' >>"$etc/edge.toml"
elif [ -n "$key" ] && ! grep -q '^[[:space:]]*public_key.*["/]fleet\.pub"' "$etc/edge.toml"; then
    echo "The config names another key. To trust the new one, set public_key = \"fleet.pub\" in $etc/edge.toml"
fi

[ -z "$fresh" ] || echo "Set your broker, topic and device name in $etc/edge.toml"
if [ -n "$root" ] || [ ! -d /run/systemd/system ]; then
    echo "The files are in place. Where systemd runs: systemctl enable --now cusum-edge"
    exit
fi
systemctl daemon-reload
systemctl enable --quiet cusum-edge
if [ -n "$fresh" ]; then # the example's broker and topic would only look like a working service
    echo "Then start it: sudo systemctl restart cusum-edge"
elif "$venv/bin/cusum-edge" check --config "$etc/edge.toml"; then
    systemctl restart cusum-edge
    echo "cusum-edge is running. Its log: journalctl -u cusum-edge -f"
else
    echo "Installed, but not started. Mend $etc/edge.toml, then run: sudo systemctl restart cusum-edge"
fi

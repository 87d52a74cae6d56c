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
. "$here/common.sh"
venv=$root/opt/cusum-edge
etc=$root/etc/cusum-edge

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

if [ -n "$key" ] || has_updates; then
    EXTRAS=updates${EXTRAS:+,$EXTRAS}
fi
install_package "$venv" "${EXTRAS:-}"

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
if ! has_systemd; then
    echo "The files are in place. Where systemd runs: systemctl enable --now cusum-edge"
    exit
fi
systemctl daemon-reload
start="sudo systemctl enable --now cusum-edge"
# With the example's broker and topic it would only look like a working service, now or after the next boot.
if [ -n "$fresh" ]; then
    echo "Then start it, now and at every boot: $start"
elif is_example && ! is_in_use cusum-edge; then
    echo "Set your broker, topic and device name in $etc/edge.toml, then run: $start"
elif "$venv/bin/cusum-edge" check --config "$etc/edge.toml"; then
    systemctl enable --quiet cusum-edge
    systemctl restart cusum-edge
    echo "cusum-edge is running. Its log: journalctl -u cusum-edge -f"
else
    echo "Installed, but not started. Mend $etc/edge.toml, then run this again."
fi

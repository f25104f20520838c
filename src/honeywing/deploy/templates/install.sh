#!/bin/sh
# Installs the files beside this script and starts the services. `install.sh remove` undoes it, and keeps the state.
set -eu
cd "$(dirname "$0")"

name=@@user
etc=/etc/$name
systemd=/etc/systemd/system
unmanaged=/etc/NetworkManager/conf.d/$name.conf

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

remove() {
    [ -f "$etc/units" ] || return 0
    for unit in $(cat "$etc/units"); do
        systemctl disable --now "$unit" || true
        rm -f "$systemd/$unit"
    done
    # The next installation may have no shield, and then nothing may stand between a pilot and the autopilot.
    [ ! -f "$etc/shield.nft" ] || nft delete table inet honeywing_shield || true
    rm -f "$etc/shield.nft" "$etc"/pilot-*.key "$etc/units" "$etc/invitation" "$unmanaged" "/etc/sysusers.d/$name.conf"
    systemctl daemon-reload
}

# Left behind, they would go on sending everyone but the controllers to a decoy that is gone, pilots included.
remove_decoy_rules() {
    [ ! -f "$etc/firewall.nft" ] || nft delete table inet honeywing_decoy || true
    rm -f "$etc/firewall.nft"
}

put_in_place() {
    install -D -m 644 user.conf "/etc/sysusers.d/$name.conf"
    systemd-sysusers "/etc/sysusers.d/$name.conf"
    install -d -m 755 "$etc"
    for file in @@settings; do
        case $file in
        *.toml) install -m 640 -g "$name" --backup=numbered --compare "$file" "$etc/$file" ;;
        invitation | *.key) install -m 640 -g "$name" "$file" "$etc/$file" ;;
        unmanaged.conf) install -D -m 644 "$file" "$unmanaged" ;;
        *) install -m 644 "$file" "$etc/$file" ;;
        esac
    done
    install -m 644 @@units "$systemd"
    echo @@units >"$etc/units"
}

[ "$(id -u)" = 0 ] || fail "run this as root"
case ${1:-install} in
install)
    for program in @@programs systemctl; do
        command -v "$program" >/dev/null || fail "$program is not installed"
    done
@@check_network
    @@check_shield
    remove
    [ -f firewall.nft ] || remove_decoy_rules # otherwise they hold until the new ones replace them
    put_in_place
    [ ! -f "$unmanaged" ] || systemctl try-reload-or-restart NetworkManager.service 2>/dev/null || true
    systemctl daemon-reload
    systemctl enable --now @@units
    ;;
remove)
    remove
    remove_decoy_rules
    ;;
*) fail "the only argument is 'remove'" ;;
esac

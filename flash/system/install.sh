#!/bin/sh
# Installs the service's user, units and rules. Beamsight itself must be in /opt/beamsight.
# Usage: sudo flash/system/install.sh [ROOT]    ROOT is a mounted card image; the default is this computer.
set -eu
here=$(dirname "$0")
root=${1:-}
root=${root%/}

if [ ! -e "$root/opt/beamsight/bin/beamsight-edge" ]; then
    echo "Error: $root/opt/beamsight holds no Beamsight; see docs/technicians/deployment.md" >&2
    exit 2
fi

put() { install -D -m 644 "$here/$1" "$root/etc/$2"; }
put beamsight.service systemd/system/beamsight.service
put beamsight-first-boot.service systemd/system/beamsight-first-boot.service
put 60-beamsight.rules udev/rules.d/60-beamsight.rules
put sysusers.conf sysusers.d/beamsight.conf
put tmpfiles.conf tmpfiles.d/beamsight.conf
put sysctl.conf sysctl.d/60-beamsight.conf
put journald.conf systemd/journald.conf.d/beamsight.conf
put watchdog.conf systemd/system.conf.d/beamsight.conf
mkdir -p "$root/usr/local/bin"
ln -sf /opt/beamsight/bin/beamsight-edge /opt/beamsight/bin/beamsight "$root/usr/local/bin/"
systemctl --root="${root:-/}" enable beamsight.service beamsight-first-boot.service

# An image makes the user and the folder at its first boot.
if [ -z "$root" ]; then
    systemd-sysusers beamsight.conf
    systemd-tmpfiles --create beamsight.conf
fi
echo "Installed. Put the unit file in /var/lib/beamsight/unit.toml, then reboot."

#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first process. Runs each file of /steps in a shell of its own, on blank disks, and powers off.
[ $$ = 1 ] || { echo "This erases disks, and is only for the guest of scripts/test-drives." >&2; exit 1; }

/bin/busybox --install -s /bin
export PATH=/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mount -t tracefs tracefs /sys/kernel/tracing
echo "Linux $(uname -r)"

read -r modules </etc/modules
for module in $modules; do
	modprobe "$module"
done
modprobe scsi_debug dev_size_mb=64 delay=0
printf 'scsi_dispatch_cmd_start\nscsi_dispatch_cmd_done\n' >/sys/kernel/tracing/set_event

for step in /steps/*; do
	echo "== ${step##*/}"
	sh -euc ". /etc/common.sh; . $step; unmount_disks" || echo "FAIL the step stopped early" | tee /tmp/failed
done
[ -e /tmp/failed ] || echo "All steps passed"
poweroff -f

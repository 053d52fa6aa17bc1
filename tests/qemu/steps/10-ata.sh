# shellcheck shell=dash disable=SC2154
# libata on AHCI. QEMU's drive takes the power commands, but always says that it is active.

mount_new "$sata1" a
check "auto picks ATA without a command" "$sata1 ata" traced probe auto a facts
check "a query reads the power mode, then SMART" "active; ata:e5; ata:b0" traced probe auto a query
check "the drive takes the SMART command" 1 grep -c 'cmd_done:.*raw=85 08 .*SAM_STAT_GOOD' /sys/kernel/tracing/trace
check "standby is STANDBY IMMEDIATE" "ok; ata:e0" traced probe auto a standby
check "wake is READ VERIFY SECTORS" "ok; ata:40" traced probe ata a wake
check "no_query asks nothing" "unknown; ok; ok; ata:e0; ata:40" traced probe ata,no_query a query standby wake
check "none sends nothing" "$sata1 none; EOPNOTSUPP: * see the option power" traced probe none a facts standby

count_flushes() {
	awk '{ print $16 }' "/sys/block/$sata1/stat"
}
before=$(probe auto a sectors)
flushes=$(count_flushes)
probe auto a query standby wake >/dev/null
dd if=/dev/null of="/dev/$sata1" conv=notrunc,fsync 2>/dev/null
check "an fsync of the device flushes it" "$((flushes + 1))" count_flushes
check "commands and flushes are no traffic" "$before" probe auto a sectors
dd if="/dev/$sata1" of=/dev/null bs=4096 count=2 iflag=direct 2>/dev/null
check "another program's read is traffic" "$((before + 16))" probe auto a sectors

echo 'nobody:x:65534:65534::/:/bin/sh' >/etc/passwd
as_nobody() {
	su nobody -c "/bin/drive-probe $1 /state /mnt/a facts standby"
}
check "auto leaves it alone for an ordinary user" "$sata1 none; EOPNOTSUPP: *" as_nobody auto
check "ata tells an ordinary user why not" "$sata1 ata; EACCES: cannot open /dev/$sata1: Permission denied" as_nobody ata
chmod o+r "/dev/$sata1"
check "opening the device is not enough for ATA" "$sata1 none; EOPNOTSUPP: *" as_nobody auto
chmod o-r "/dev/$sata1"

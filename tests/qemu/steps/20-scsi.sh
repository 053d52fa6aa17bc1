# shellcheck shell=dash disable=SC2154
# QEMU's SCSI disk takes power conditions and ignores them. scsi_debug rejects them, but can be stopped and started.
# QEMU's USB disk stands in for a bridge that knows no ATA.

mount_new "$sas" a
check "auto picks SCSI without a command" "$sas scsi" traced probe auto a facts
check "a query is REQUEST SENSE, then the self-test log" "active; scsi:03; scsi:4d" traced probe auto a query
check "standby is power condition 3" "ok; power:30" traced probe auto a standby
check "wake is power condition 1" "ok; power:10" traced probe scsi a wake
check "ata names the device that rejects it" \
	"EIO: /dev/$sas rejects ATA STANDBY IMMEDIATE: Illegal Request; *; ata:e0; ata12:e0" traced probe ata a standby

mount_new "$debug" d
check "a drive without power conditions is not stopped plainly instead" \
	"EIO: /dev/$debug rejects SCSI START STOP UNIT: Illegal Request; *; power:30" traced probe auto d standby
sg_start --readonly --stop "/dev/$debug"
check "a drive that another program stopped is in standby" "standby; scsi:03" traced probe auto d query
check "a wake starts it" "ok; active; power:10; power:01; scsi:03; scsi:4d" traced probe auto d wake query

mount_new "$usb" b
check "auto falls back from ATA 16 to ATA 12 to SCSI, once" \
	"$usb ata; ok; ok; ata:e0; ata12:e0; power:30; power:10" traced probe auto b facts standby wake

mount_new "$virtio" c
check "auto leaves virtio alone" "$virtio none; EOPNOTSUPP: *" probe auto c facts standby
check "scsi says that virtio cannot" "ENOTTY: /dev/$virtio takes no ATA or SCSI commands*" probe scsi c standby

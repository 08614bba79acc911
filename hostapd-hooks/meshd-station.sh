#!/bin/sh
# Reports an AP's stations to meshd, where meshd can reach neither hostapd's
# control socket nor its ubus object. Run one listener for each AP device:
#
#   hostapd_cli -i DEVICE -r -B -a /usr/libexec/meshd-station.sh
#
# MESHD names the program and MESHD_CONFIG its configuration, where they are
# not the usual ones.

# hostapd_cli passes the device, the event's name and its words. It runs one
# script at a time, which keeps the events in order.
case ${2:-} in
AP-STA-CONNECTED | EAPOL-4WAY-HS-COMPLETED) event=connected ;;
AP-STA-DISCONNECTED) event=disconnected ;;
*) exit 0 ;;
esac
exec "${MESHD:-meshd}" station -c "${MESHD_CONFIG:-/etc/config/meshd}" "$1" "$event" "${3:-}"

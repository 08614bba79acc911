// Package wifi tests meshd on Linux's real Wi-Fi stack, with the simulated
// radios of mac80211_hwsim. `make wifi` boots a QEMU guest and runs the tests
// there; anywhere else they are skipped.
//
// Four routers form a ring over 802.11s. Three have a second radio, for an AP.
//
//	gw ---- ap1
//	 |       |       phone roams among the APs
//	ap3 --- ap2      guest has a radio to spare
package wifi

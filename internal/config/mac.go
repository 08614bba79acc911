package config

import (
	"encoding/hex"
	"errors"
	"net"
	"strings"
)

// A MAC is an Ethernet address. It is an alias, so that packages which declare
// the same need no conversion.
type MAC = [6]byte

// ParseMAC reads a MAC in either case: in pairs parted by colons, dashes, dots
// or spaces, with or without leading zeros; in groups; or as twelve digits.
func ParseMAC(s string) (MAC, error) {
	groups := strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(":-. ", r) })
	for i, g := range groups {
		if len(groups) == len(MAC{}) && len(g) == 1 {
			groups[i] = "0" + g
		}
		if len(groups[i])%2 != 0 || len(groups[i]) != len(groups[0]) {
			return MAC{}, errNotMAC
		}
	}
	b, err := hex.DecodeString(strings.Join(groups, ""))
	if err != nil || len(b) != len(MAC{}) {
		return MAC{}, errNotMAC
	}
	return MAC(b), nil
}

var errNotMAC = errors.New("is not a MAC; write six bytes in hexadecimal, as in 02:00:00:c1:00:09")

func formatMAC(m MAC) string { return net.HardwareAddr(m[:]).String() }

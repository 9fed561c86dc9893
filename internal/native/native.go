// Package native spells the addresses that a meter takes in place of a
// quantity's name, such as "AI:3".
package native

import (
	"fmt"
	"strconv"
	"strings"
)

// Address writes a native address: decimal, but four hexadecimal digits for REG.
func Address(kind string, number int) string {
	if kind == "REG" {
		return fmt.Sprintf("REG:0x%04X", number)
	}
	return kind + ":" + strconv.Itoa(number)
}

// Split reads an address in any letter case, decimal or hexadecimal.
func Split(address string) (kind string, number int, ok bool) {
	if !strings.Contains(address, ":") {
		return "", 0, false
	}
	kind, digits, _ := strings.Cut(strings.ToUpper(address), ":")
	base := 10
	if hex, ok := strings.CutPrefix(digits, "0X"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 24)
	return kind, int(n), err == nil
}

// Spellings returns the ways in which a table may write an address, or nothing
// for another name. A holding register is both HR and REG.
func Spellings(name string) []string {
	switch kind, number, ok := Split(name); {
	case !ok:
		return nil
	case kind == "HR" || kind == "REG":
		return []string{Address("REG", number), Address("HR", number)}
	default:
		return []string{Address(kind, number)}
	}
}

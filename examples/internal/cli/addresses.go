package cli

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ParseAddresses reads a list such as "1-20,100", in its order and without repeats.
func ParseAddresses(text string) ([]uint16, error) {
	var addresses []uint16
	seen := map[uint32]bool{}
	for part := range strings.SplitSeq(text, ",") {
		first, last, err := ParseRange(part, math.MaxUint16)
		if err != nil {
			return nil, err
		}
		for address := first; address <= last; address++ {
			if !seen[address] {
				seen[address], addresses = true, append(addresses, uint16(address))
			}
		}
	}
	return addresses, nil
}

// ParseRange reads "7", "1-20" or "0x10-0x1F", up to most.
func ParseRange(text string, most uint32) (first, last uint32, err error) {
	from, to, isRange := strings.Cut(text, "-")
	if first, err = ParseNumber(from, most); err != nil || !isRange {
		return first, first, err
	}
	if last, err = ParseNumber(to, most); err == nil && last < first {
		err = fmt.Errorf("the range runs backwards: use %d-%d", last, first)
	}
	return first, last, err
}

// ParseNumber reads a decimal number, or a hexadecimal one after 0x. "010" is ten.
func ParseNumber(text string, most uint32) (uint32, error) {
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	if isHex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	if err != nil || n > uint64(most) {
		return 0, fmt.Errorf("use 0 to %d", most)
	}
	return uint32(n), nil
}

// FormatAddresses is the reverse of [ParseAddresses].
func FormatAddresses(addresses []uint16) string {
	var parts []string
	for len(addresses) > 0 {
		run := 1
		for run < len(addresses) && int(addresses[run]) == int(addresses[0])+run {
			run++
		}
		part := fmt.Sprint(addresses[0])
		if run > 1 {
			part += fmt.Sprint("-", addresses[run-1])
		}
		parts, addresses = append(parts, part), addresses[run:]
	}
	return strings.Join(parts, ",")
}

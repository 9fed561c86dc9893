package asdu

import "strings"

// Quality is the set of flags that a station puts on a value.
type Quality uint16

// The quality flags. The low octet has the bits of the quality descriptors.
const (
	Good           Quality = 0
	Overflow       Quality = 0x01  // OV: beyond the value's range
	ElapsedInvalid Quality = 0x08  // EI: a protection event's Elapsed is not valid
	Blocked        Quality = 0x10  // BL: held at its value from before it was blocked
	Substituted    Quality = 0x20  // SB: entered by an operator or an automatic source
	NotTopical     Quality = 0x40  // NT: the last update failed
	Invalid        Quality = 0x80  // IV: not to be used
	Carry          Quality = 0x100 // CY: a total rolled over in this period
	Adjusted       Quality = 0x200 // CA: a total was set since the last reading
)

var qualityNames = [...]struct {
	flag Quality
	name string
}{
	{Invalid, "IV"}, {NotTopical, "NT"}, {Substituted, "SB"}, {Blocked, "BL"},
	{Overflow, "OV"}, {ElapsedInvalid, "EI"}, {Adjusted, "CA"}, {Carry, "CY"},
}

// String returns "good", or the standard's abbreviations, such as "IV BL".
func (q Quality) String() string {
	if q == Good {
		return "good"
	}
	var names []string
	for _, n := range qualityNames {
		if q&n.flag != 0 {
			names = append(names, n.name)
			q &^= n.flag
		}
	}
	if q != 0 {
		names = append(names, "undefined")
	}
	return strings.Join(names, " ")
}

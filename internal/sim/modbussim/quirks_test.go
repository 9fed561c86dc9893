package modbussim

import (
	"encoding/hex"
	"strings"
	"testing"
)

func TestQuirks(t *testing.T) {
	block := []Block{{Address: 2, Quantity: 2}}
	for name, test := range map[string]struct {
		quirks Quirks
		talk   string // request>reply
	}{
		"split values": {Quirks{ValueWidth: 2}, "0300000001> 0300010002> 0300000002>030400010002"},
		"functions":    {Quirks{Functions: []uint8{4}}, "0300000001> 0400000001>04020001"},
		"unknown":      {Quirks{SilentOnUnknown: true}, "11> 0300090001>8302"},
		"silent":       {Quirks{Silent: block}, "0300010002> 0300010001>03020002"},
		"whole":        {Quirks{Whole: block}, "0300020001> 0300010003> 0300020002>030400030004"},
		"busy":         {Quirks{Busy: 2}, "0300000001>03020001 0600000009>8606 0300000001>03020001"},
		"clearing":     {Quirks{Clearing: block}, "0300010002>030400020003 0300010002>030400020000 0600020009>0600020009 0300020001>03020009"},
	} {
		var bus Bus
		bus.Attach(1, &Memory{Registers: []uint16{1, 2, 3, 4}})
		bus.SetQuirks(1, test.quirks)
		for step := range strings.FieldsSeq(test.talk) {
			asked, want, _ := strings.Cut(step, ">")
			request, _ := hex.DecodeString(asked)
			if got := hex.EncodeToString(bus.handle(1, request)); got != want {
				t.Errorf("%s: %s got %q", name, step, got)
			}
		}
	}
}

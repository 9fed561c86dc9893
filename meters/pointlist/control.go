package pointlist

import (
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

// control is what switches a relay.
type control struct {
	address
	options controlOptions
}

type controlOptions uint8

const (
	direct     controlOptions = 1 << iota // no select before it
	tripClose                             // DNP3: close and trip, not latch on and off
	double                                // IEC: a double command
	persistent                            // IEC: the qualifier "persistent output"
)

var controlOptionNames = []string{"direct", "trip-close", "double", "persistent"}

var controls = [...]struct {
	table   table
	options controlOptions
	example string
}{
	modbusFamily: {coils, 0, `"COIL:3"`},
	dnp3Family:   {relayBlocks, direct | tripClose, `"CROB:0", which "direct" and "trip-close" may follow`},
	iecFamily:    {objects, direct | double | persistent, `"IOA:5000", which "direct", "double" and "persistent" may follow`},
}

func (c control) has(option controlOptions) bool { return c.options&option != 0 }

func (c control) String() string {
	if c.table == noTable {
		return ""
	}
	words := []string{c.address.String()}
	for i, name := range controlOptionNames {
		if c.has(1 << i) {
			words = append(words, name)
		}
	}
	return strings.Join(words, " ")
}

// parseControl takes only a prefixed address, so that no setting can move a control.
func parseControl(cell string, f family) (control, *fault) {
	t, rest := cutPrefix(cell)
	words := append(strings.Fields(strings.ToLower(rest)), "")
	number, ok := wholeNumber(words[0], 10)
	c := control{address: address{t, number}}
	for _, word := range words[1:max(1, len(words)-1)] {
		i := slices.Index(controlOptionNames, word)
		ok = ok && i >= 0
		c.options |= 1 << max(i, 0)
	}
	if !ok || t != controls[f].table || number > families[f].last || c.options&^controls[f].options != 0 {
		return c, doubt("", "the control %s is not of the form %s", quote(cell), controls[f].example)
	}
	return c, nil
}

func relayNumber(name meters.Quantity) (int, bool) {
	digits, ok := strings.CutPrefix(string(name), "relay.")
	if !ok || !stateNames.MatchString(string(name)) {
		return 0, false
	}
	n, err := strconv.Atoi(digits)
	return n, err == nil
}

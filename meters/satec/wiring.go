package satec

import "strconv"

// Wiring is a wiring mode. Its number is the meters' own code.
type Wiring uint8

// The wiring modes. The PM296 and the EM920 lack the last two.
const (
	Wiring3OP2  Wiring = 0 // three wires, open delta, two CTs
	Wiring4LN3  Wiring = 1 // four wires, three PTs, line-to-neutral readings
	Wiring3DIR2 Wiring = 2 // three wires, direct, two CTs
	Wiring4LL3  Wiring = 3 // four wires, three PTs, line-to-line readings
	Wiring3OP3  Wiring = 4 // three wires, open delta, three CTs
	Wiring3LN3  Wiring = 5 // four wires, two PTs, line-to-neutral readings
	Wiring3LL3  Wiring = 6 // four wires, two PTs, line-to-line readings
	Wiring3BLN3 Wiring = 8 // three wires, broken delta, line-to-neutral readings
	Wiring3BLL3 Wiring = 9 // three wires, broken delta, line-to-line readings
)

var wiringNames = [...]string{"3OP2", "4LN3", "3DIR2", "4LL3", "3OP3", "3LN3", "3LL3", "", "3BLN3", "3BLL3"}

// Known reports whether w is one of the modes.
func (w Wiring) Known() bool { return int(w) < len(wiringNames) && wiringNames[w] != "" }

// String returns the vendor's name, such as "4LN3".
func (w Wiring) String() string {
	if !w.Known() {
		return "wiring " + strconv.Itoa(int(w))
	}
	return wiringNames[w]
}

// LineToNeutral reports whether the mode's basic voltage readings are line to neutral.
func (w Wiring) LineToNeutral() bool { return w == Wiring4LN3 || w == Wiring3LN3 || w == Wiring3BLN3 }

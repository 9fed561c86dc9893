package satecmap

import "strconv"

// Wiring is the code of a wiring mode.
type Wiring uint8

// The wiring modes, which have these codes on every SATEC meter.
const (
	Wiring3OP2  Wiring = 0
	Wiring4LN3  Wiring = 1
	Wiring3DIR2 Wiring = 2
	Wiring4LL3  Wiring = 3
	Wiring3OP3  Wiring = 4
	Wiring3LN3  Wiring = 5
	Wiring3LL3  Wiring = 6
	Wiring3BLN3 Wiring = 8
	Wiring3BLL3 Wiring = 9
)

var wiringNames = [...]string{"3OP2", "4LN3", "3DIR2", "4LL3", "3OP3", "3LN3", "3LL3", "", "3BLN3", "3BLL3"}

// Known reports whether any model has this mode.
func (w Wiring) Known() bool { return int(w) < len(wiringNames) && wiringNames[w] != "" }

// String returns the vendor's name, such as "4LN3".
func (w Wiring) String() string {
	if !w.Known() {
		return "wiring " + strconv.Itoa(int(w))
	}
	return wiringNames[w]
}

// LineToNeutral reports whether the mode is one of the "LN" ones.
func (w Wiring) LineToNeutral() bool { return w == Wiring4LN3 || w == Wiring3LN3 || w == Wiring3BLN3 }

// FourWire reports whether a neutral is connected.
func (w Wiring) FourWire() bool {
	return w == Wiring4LN3 || w == Wiring4LL3 || w == Wiring3LN3 || w == Wiring3LL3
}

func (w Wiring) openDelta() bool { return w == Wiring3OP2 || w == Wiring3OP3 }

func (w Wiring) delta() bool { return w.openDelta() || w == Wiring3DIR2 }

// Note is a manual's footnote on how the wiring changes a point.
type Note uint8

// Tables name voltages line to neutral, and the note says when they are not.
const (
	Always      Note = iota
	FourWire         // meaningless on three wires
	LNModes          // line to neutral in the "LN" modes, else line to line
	NotDelta         // line to neutral except in 3OP2, 3OP3 and 3DIR2, where it is line to line
	NeutralOnly      // line to neutral, and meaningless in 3OP2, 3OP3 and 3DIR2
	AtInputs         // line to neutral except in open delta, which has only L12 and L23
)

func (n Note) lineToLine(w Wiring) bool {
	return n == LNModes && !w.LineToNeutral() || n == NotDelta && w.delta() || n == AtInputs && w.openDelta()
}

// voids reports whether the note makes the i-th point of its run meaningless.
func (n Note) voids(w Wiring, i int) bool {
	return n == FourWire && !w.FourWire() || n == NeutralOnly && w.delta() || n == AtInputs && w.openDelta() && i == 2
}

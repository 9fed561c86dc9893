package satecmap

import "github.com/gridpoll/gridpoll/meters/satec"

// Wiring is a wiring mode.
type Wiring = satec.Wiring

// The wiring modes.
const (
	Wiring3OP2  = satec.Wiring3OP2
	Wiring4LN3  = satec.Wiring4LN3
	Wiring3DIR2 = satec.Wiring3DIR2
	Wiring4LL3  = satec.Wiring4LL3
	Wiring3OP3  = satec.Wiring3OP3
	Wiring3LN3  = satec.Wiring3LN3
	Wiring3LL3  = satec.Wiring3LL3
	Wiring3BLN3 = satec.Wiring3BLN3
	Wiring3BLL3 = satec.Wiring3BLL3
)

func fourWire(w Wiring) bool {
	return w == Wiring4LN3 || w == Wiring4LL3 || w == Wiring3LN3 || w == Wiring3LL3
}

func openDelta(w Wiring) bool { return w == Wiring3OP2 || w == Wiring3OP3 }

func delta(w Wiring) bool { return openDelta(w) || w == Wiring3DIR2 }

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
	return n == LNModes && !w.LineToNeutral() || n == NotDelta && delta(w) || n == AtInputs && openDelta(w)
}

// voids reports whether the note makes the i-th point of its run meaningless.
func (n Note) voids(w Wiring, i int) bool {
	return n == FourWire && !fourWire(w) || n == NeutralOnly && delta(w) || n == AtInputs && openDelta(w) && i == 2
}

package pqmiimap

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/meters"
)

// The DNP3 groups that hold points.
const (
	GroupBinary  = 1
	GroupCounter = 20
	GroupAnalog  = 30
)

// The analog inputs that are used by index.
const (
	AIPhaseCT = iota
	AINeutralCT
	AIVTRatio
	AIVTSecondary
	AILineVoltage
	AIPhaseVoltage
	AIPhasePower
	AITotalPower
	NominalPoints // how many there are of the above

	AIAveragePhaseVoltage = 17
	AIAverageLineVoltage  = 21
	AIKey                 = 142
	AIProduct             = 144 // the product information runs from here to the end
	AILast                = 160
)

// The binary inputs that hold the bits of format F100.
const (
	BIOptions  = 6 // the first
	BIAnalysis = 10
)

// Absolute is the Base of a point that is not per-unit.
const Absolute = -1

// DNP3Point is a row of the DNP3 point lists. Its Register is where the value is
// on Modbus, and is zero for AI:4 to AI:7, which are not there.
type DNP3Point struct {
	Point
	Group uint8
	Index uint16
	// Base is the analog input that this one is given in thousandths of, or Absolute.
	Base int
	// Class is that of its events, or zero. Deadband is in counts.
	Class    uint8
	Deadband int
	// Long means that the value does not fit a 16-bit variation.
	Long bool
}

// DNP3Points returns the analog inputs, binary inputs and counters, each in order.
// The result must not be changed.
var DNP3Points = sync.OnceValue(func() []DNP3Point { return slices.Concat(analogInputs(), binaryInputs(), counters()) })

// DNP3At returns a point, or nil.
func DNP3At(group uint8, index uint16) *DNP3Point {
	return dnp3Index()[[2]uint16{uint16(group), index}]
}

var dnp3Index = sync.OnceValue(func() map[[2]uint16]*DNP3Point {
	points, index := DNP3Points(), map[[2]uint16]*DNP3Point{}
	for i := range points {
		index[[2]uint16{uint16(points[i].Group), points[i].Index}] = &points[i]
	}
	return index
})

func binaryInputs() (points []DNP3Point) {
	add := func(index int, p Point, class uint8) {
		points = append(points, DNP3Point{Point: p, Group: GroupBinary, Index: uint16(index), Base: Absolute, Class: class})
	}
	// The bits of a register follow each other, from the one at index first.
	run := func(first int, register, mask uint16) {
		for _, p := range Points() {
			if p.Register == register && p.Mask&mask != 0 {
				add(first+bits.TrailingZeros16(p.Mask)-bits.TrailingZeros16(mask), p, 1)
			}
		}
	}
	run(0, 0x021C, 0x0007)
	run(3, 0x04CC, 0x0005)
	for i, option := range []meters.Quantity{"display", "t20", "t1", "control", "analysis"} {
		add(BIOptions+i, Point{Register: RegOptions, Quantity: "option." + option, Mask: 1 << i}, 0)
	}
	run(11, 0x0200, 0x0F00)
	run(15, 0x0203, 0x000F)
	run(19, 0x0201, 0x00FF)
	run(35, 0x0204, 0xFFFF)
	run(51, 0x0206, 0xFFFF)
	run(67, 0x0208, 0xFFFF)
	return points
}

func counters() (points []DNP3Point) {
	for i, register := range []uint16{
		0x0450, 0x0452, 0x0454, 0x0456, 0x0460, 0x03D0, 0x03D2, 0x03D4, 0x03D6, 0x03D8, 0x03DA, 0x03DC, 0x03DE,
	} {
		points = append(points, DNP3Point{Point: *At(register), Group: GroupCounter, Index: uint16(i), Base: Absolute, Long: true})
	}
	return points
}

// ControlOperations gives the operation of format F7 behind each control point.
// The keys of format F8 follow, in their order, from ControlKeys on.
var ControlOperations = [ControlKeys]uint16{
	0: OpReset,
	1: OpRelayOn, OpRelayOn + 1, OpRelayOn + 2, OpRelayOn + 3, OpRelayOn + 4, OpRelayOn + 5, OpRelayOn + 6, OpRelayOn + 7,
	9:  OpFlashMessage,
	10: OpEraseEnergy, OpEraseMaxDemands, OpEraseCurrents, OpEraseVoltages, OpErasePowers, OpEraseTHD, OpEraseCounters,
	17: OpEraseEvents,
}

// ControlKeys is the control point of the first key.
const ControlKeys = 18

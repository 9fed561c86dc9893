package satecmap

import "math"

// Format is how a point's number is sent: the "Units" and "Range" columns.
type Format struct {
	// One count is 10^Exponent base units, or 10^(Exponent+ViaPT) if the
	// point's PT ratio is above 1.
	Exponent, ViaPT int
	// V4 means that the point's PT is the fourth voltage input's.
	V4 bool
	// Scaling to 16 bits spans Low×Of to High×Of, in base units.
	Low, High float64
	Of        Limit
	// Bounded means that the quantity cannot leave its range, so a value at
	// the end of it is not clipped.
	Bounded bool
	// Whole means that the values are states, with nothing in between.
	Whole bool
	// Meant is the format that the point's name implies, where the manual prints
	// another. A value on which the two disagree cannot be trusted.
	Meant *Format
}

// Signed reports whether the point can be negative.
func (f *Format) Signed() bool { return f.Low < 0 }

// Limit is a full scale that follows from a meter's setup.
type Limit uint8

// The full scales, named as in the manuals.
const (
	One Limit = iota // the range is fixed
	Vmax
	V4max
	Imax
	I4max // also the PM296's auxiliary input
	Ixmax
	I4xmax
	Pmax
	Undisclosed // set in the meter, out of reach of DNP3

	Limits = iota
)

// The formats that the models share.
var (
	Volts       = &Format{Exponent: -1, ViaPT: 1, High: 1, Of: Vmax}
	Amperes     = &Format{Exponent: -2, High: 1, Of: Imax}
	Power       = &Format{ViaPT: 3, High: 1, Of: Pmax}
	SignedPower = &Format{ViaPT: 3, Low: -1, High: 1, Of: Pmax}
	PF          = &Format{Exponent: -3, High: 1, Bounded: true}
	SignedPF    = &Format{Exponent: -3, Low: -1, High: 1, Bounded: true}
	Hertz       = &Format{Exponent: -2, High: 100}
	THD         = &Format{Exponent: -1, High: 999.9}
	TDD         = &Format{Exponent: -1, High: 100}
	KFactor     = &Format{Exponent: -1, Low: 1, High: 999.9}
	Harmonic    = &Format{Exponent: -2, High: 100, Bounded: true}
	Unbalance   = &Format{Exponent: -1, High: 300}
	Energy      = &Format{Exponent: 3}
	NetEnergy   = &Format{Exponent: 3, Low: -1}
	Count       = &Format{}
	State       = &Format{High: 1, Bounded: true, Whole: true}

	i4Amperes   = &Format{Exponent: -2, High: 1, Of: I4max}
	dcVolts     = &Format{Exponent: -2, High: 9999}
	disturbance = &Format{High: 100}
	rotation    = &Format{High: 2, Bounded: true, Whole: true}
)

// misprint returns the printed format, noting the one that the name implies.
func misprint(printed, meant *Format) *Format {
	f := *printed
	f.Meant = meant
	return &f
}

// FullPower returns Pmax from the product of the full scales: whole kilowatts,
// and at most 9,999 of them on a direct connection.
func FullPower(watts float64, direct bool) float64 {
	kilowatts := math.Round(watts / 1000)
	if direct {
		kilowatts = min(kilowatts, 9999)
	}
	return kilowatts * 1000
}

package pm130

import (
	"context"
	"fmt"
	"math"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Variant is a model of the series.
type Variant uint8

// The variants. Each measures all that those before it do.
const (
	PM130P  Variant = iota + 1
	PM130E          // adds energies and power demands
	PM130EH         // adds harmonics
)

// String returns the vendor's name, such as "PM130EH".
func (v Variant) String() string {
	if v < PM130P || v > PM130EH {
		return fmt.Sprint("variant ", uint8(v))
	}
	return [...]string{PM130P: "PM130P", PM130E: "PM130E", PM130EH: "PM130EH"}[v]
}

// Scaling is the part of a unit's setup that names and scales its values.
type Scaling struct {
	Variant          Variant
	Wiring           satec.Wiring
	PTRatio          float64 // with its multiplication factor: 1 to 65,000, in steps of 0.1
	CTPrimary        int     // 1 to 50,000 A
	CTSecondary      int     // 1 or 5 A
	NominalFrequency int     // 25, 50, 60 or 400 Hz
	Scales           ScaleSetup
	Units            Units
	HighResolution   bool
	PhaseEnergy      bool
}

// ReadScaling returns what readings are scaled by at present.
func (m *Meter) ReadScaling(ctx context.Context) (Scaling, error) {
	state, err := m.reader.State(ctx)
	if err != nil {
		return Scaling{}, err
	}
	return state.Setup.Scaling, nil
}

func (s *Scaling) check() error {
	return append(setting.Fields{
		setting.Bind(0, "Variant", &s.Variant, setting.OneOf(PM130P, PM130E, PM130EH)),
		setting.Bind(0, "Wiring", &s.Wiring, wirings()),
		setting.Bind(0, "PTRatio", &s.PTRatio, setting.Decimal(-1, 1, 65_000)),
		setting.Bind(0, "CTPrimary", &s.CTPrimary, ctPrimaries()),
		setting.Bind(0, "CTSecondary", &s.CTSecondary, setting.OneOf(1, 5)),
		setting.Bind(0, "NominalFrequency", &s.NominalFrequency, nominalFrequencies()),
	}, s.Scales.fields(dialect{})...).Check()
}

// setup is all that one load finds.
type setup struct {
	Scaling
	dialect
	assume  Assumptions
	format  asdu.Format // with the longest ASDU that the meter takes and sends
	classes [pm130map.Classes]classOptions

	hasAliases bool                         // the point map has been read
	aliases    [pm130map.MappedPoints]alias // zero from the first blank row on
}

type classOptions struct {
	firstMapped int
	staticType  asdu.Type
}

func (s *setup) objects() *pm130map.Map { return pm130map.For(pm130map.Variant(s.Variant), s.Wiring) }

// ratio is a factor kept as two whole numbers, so that applying it rounds once.
type ratio struct{ num, den float64 }

func (r ratio) times(x float64) float64 { return x * r.num / r.den }

func powerOfTen(exponent int) ratio {
	return ratio{math.Pow10(max(exponent, 0)), math.Pow10(max(-exponent, 0))}
}

func inTenths(x float64) ratio { return ratio{math.Round(x * 10), 10} }

// fullScale returns the top of a format's range in base units, by section 4 of the manual.
func (s *setup) fullScale(f *satecmap.Format) ratio {
	vmax := ratio{float64(s.Scales.Voltage) * inTenths(s.PTRatio).num, 10}
	imax := ratio{float64(s.CTPrimary) * inTenths(s.Scales.Current).num, 10 * float64(s.CTSecondary)}
	switch {
	case f.Of == satecmap.Vmax:
		return vmax
	case f.Of == satecmap.Imax:
		return imax
	case f.Of == satecmap.Pmax:
		elements := 2.0
		if s.Wiring.LineToNeutral() {
			elements = 3
		}
		return ratio{satecmap.FullPower(vmax.num*imax.num*elements/(vmax.den*imax.den), s.PTRatio == 1), 1}
	case f == satecmap.Hertz && s.NominalFrequency == 400:
		return ratio{500, 1}
	}
	return inTenths(f.High)
}

// resolution returns the power of ten that a format is measured to.
func (s *setup) resolution(f *satecmap.Format) int {
	switch {
	case !s.HighResolution && f.Of == satecmap.Imax:
		return 0
	case !s.HighResolution || s.PTRatio > 1:
		return f.Exponent + f.ViaPT
	}
	return f.Exponent
}

// prefix returns 3 if the units options make a format's unit a thousand times larger, else 0.
func (s *setup) prefix(f *satecmap.Format) int {
	u := s.Units
	if f.Of == satecmap.Vmax && u.Kilovolts || f.Of == satecmap.Imax && u.Kiloamperes || f.Of == satecmap.Pmax && u.Megawatts {
		return 3
	}
	return 0
}

// scaleFactor returns what one count of a scaled value is worth.
func (s *setup) scaleFactor(f *satecmap.Format) ratio {
	exponent := s.resolution(f)
	if s.assume.UnitsApplyToScaled {
		exponent += s.prefix(f)
	}
	step, full := powerOfTen(exponent), s.fullScale(f)
	if full.times(1) > step.times(math.MaxInt16) {
		return ratio{full.num, full.den * math.MaxInt16}
	}
	return step
}

func (s *setup) thresholdScale(spec pm130map.Spec) ratio {
	if s.assume.ThresholdsInResolution {
		return powerOfTen(s.resolution(spec.Format))
	}
	return s.scaleFactor(spec.Format)
}

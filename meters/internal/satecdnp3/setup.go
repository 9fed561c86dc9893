package satecdnp3

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Setup is all that names and scales a meter's points. Only the wiring and the PT
// ratio are sure to be known. Another number is zero if the meter did not tell,
// which spoils only the values that depend on it.
type Setup struct {
	Wiring             satec.Wiring
	PTRatio, V4PTRatio float64
	// FullScale is in base units.
	FullScale [satecmap.Limits]float64
	// I4Exponent is -3 if the fourth current input counts in milliamperes.
	I4Exponent int

	scaling      flag
	counterScale float64
	remapped     flag
	slots        [len(slotTypes)]int // event setpoints allocated to each type
	slotsKnown   bool
}

// flag is a switch that the meter may not have told.
type flag uint8

const (
	unknown flag = iota
	off
	on
)

// Registers of the basic setup that all models share.
const (
	wiringRegister  = 0
	ptRatioRegister = 1
)

// V4PTRatioRegister belongs to the model whose fourth voltage has a PT of its own.
const V4PTRatioRegister = 3

// Offsets from Model.DNPOptions.
const (
	remapOption        = 10
	counterScaleOption = 11
	scalingOption      = 12
	slotsOption        = 13
)

func (m *Meter) load(ctx context.Context) (Setup, error) {
	r, err := m.checkAndRead(ctx, m.model.setupRegisters())
	if err != nil {
		return Setup{}, err
	}
	if err := m.checkHasSetup(r); err != nil {
		return Setup{}, err
	}
	setup, err := m.model.setupFrom(r)
	return setup, m.wrap("read setup", err)
}

func (model *Model) setupRegisters() []dnp3meter.Want {
	at := model.DNPOptions
	indexes := []int{wiringRegister, ptRatioRegister, at + scalingOption, at + slotsOption, at + slotsOption + 1, at + slotsOption + 2}
	if !model.Legacy {
		indexes = append(indexes, at+remapOption, at+counterScaleOption)
	}
	return slices.Concat(model.ScaleRegisters, Settings(indexes...))
}

func (model *Model) setupFrom(r Registers) (Setup, error) {
	wiring, err := r.need(dnp3.AnalogOutput, wiringRegister)
	if err != nil {
		return Setup{}, err
	}
	ratio, err := r.need(dnp3.AnalogOutput, ptRatioRegister)
	if err != nil {
		return Setup{}, err
	}
	s := Setup{Wiring: satec.Wiring(wiring), PTRatio: r.Setting(ptRatioRegister, 10, 65000) / 10}
	if int(s.Wiring) != wiring || !slices.Contains(model.Map().Wirings, s.Wiring) {
		return Setup{}, fail.BadReply("the meter's wiring mode is %d, which is not one of the %s's", wiring, model.Name)
	}
	if s.PTRatio == 0 {
		return Setup{}, fail.BadReply("the meter's PT ratio is %d tenths, outside 10 to 65000", ratio)
	}
	s.FullScale[satecmap.One] = 1
	model.FullScales(r, &s)
	model.readOptions(r, &s)
	return s, nil
}

func (model *Model) readOptions(r Registers, s *Setup) {
	option := func(offset int) int {
		if value, err := r.need(dnp3.AnalogOutput, model.DNPOptions+offset); err == nil {
			return value
		}
		return -1
	}
	flags := map[int]flag{0: off, 1: on}
	s.scaling, s.remapped = flags[option(scalingOption)], flags[option(remapOption)]
	s.counterScale = map[int]float64{0: 1, 1: 10, 2: 100, 3: 1000, notFitted: 1}[option(counterScaleOption)]
	if model.Legacy {
		s.remapped, s.counterScale = on, 1
	}
	s.slotsKnown = true
	for i := range s.slots {
		s.slotsKnown = s.slotsKnown && option(slotsOption+i) >= 0
		s.slots[i] = int(r.Setting(model.DNPOptions+slotsOption+i, 0, maxSlots))
	}
}

// SetPmax works out the full scale of power from those of voltage and current.
func (s *Setup) SetPmax(elements float64) {
	watts := s.FullScale[satecmap.Vmax] * s.FullScale[satecmap.Imax] * elements
	s.FullScale[satecmap.Pmax] = satecmap.FullPower(watts, s.PTRatio == 1)
}

// Primary returns what amperes on a CT's secondary are on its primary, or zero if
// any of the three is unknown.
func Primary(amperes, primary, secondary float64) float64 {
	if secondary != 1 && secondary != 5 {
		return 0
	}
	return amperes * primary / secondary
}

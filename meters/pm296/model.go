package pm296

import (
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// Analog inputs that describe the unit.
const (
	firmwareBuild   = 1023
	firmwareVersion = 1024
	options1        = 1025
	options2        = 1026
)

// The registers that the full scales follow from.
const (
	ctPrimary    = 2
	auxCTPrimary = 7
)

var model = &satecdnp3.Model{
	Name: "PM296/RPM096", Map: satecmap.PM296,

	FullScales:     fullScales,
	ScaleRegisters: slices.Concat(satecdnp3.Inputs(options1), satecdnp3.Settings(ctPrimary, auxCTPrimary)),

	Identify:          identify,
	IdentityRegisters: satecdnp3.Inputs(firmwareBuild, firmwareVersion, options1, options2),
	ActivePort:        1027,

	Ratings: satecdnp3.Ratings{CTPrimary: ctPrimary, NominalFrequency: 11},

	FirstRelay: 80, Relays: 6, FirstErase: 0, Counters: 16, MaxWrites: 3,
	DNPOptions: 32, LogsEvents: true, Legacy: true,
}

func fullScales(r satecdnp3.Registers, s *satecdnp3.Setup) {
	s.FullScale[satecmap.Vmax] = 144 * s.PTRatio
	if s.PTRatio == 1 { // by the voltage input option: 120 V or 690 V
		s.FullScale[satecmap.Vmax] = [4]float64{1: 144, 2: 828}[r.Input(options1)&3]
	}
	s.FullScale[satecmap.Imax] = 2 * r.Setting(ctPrimary, 1, 10000)
	s.FullScale[satecmap.I4max] = 2 * r.Setting(auxCTPrimary, 1, 10000)
	if s.Wiring.LineToNeutral() {
		s.SetPmax(3)
	} else {
		s.SetPmax(2)
	}
}

func milliampereModel() *satecdnp3.Model {
	milli := *model
	milli.FullScales = func(r satecdnp3.Registers, s *satecdnp3.Setup) {
		fullScales(r, s)
		s.I4Exponent = -3
		s.FullScale[satecmap.I4max] /= 1000
	}
	return &milli
}

func identify(r satecdnp3.Registers) meters.Identity {
	id := meters.Identity{Model: "PM296/RPM096", Firmware: satecdnp3.Version(r.Input(firmwareVersion), r.Input(firmwareBuild))}
	counts := r.Input(options2)
	analogOutputs := fmt.Sprint(counts>>7&3+1, " analog outputs of ")
	for bit, option := range [...]string{
		0: "120 V inputs", 1: "690 V inputs", 4: "100 % current over-range",
		6: analogOutputs + "0/4-20 mA", 7: analogOutputs + "0-1 mA", 8: analogOutputs + "±1 mA",
		9: fmt.Sprint(counts&7+1, " relays"), 10: fmt.Sprint(counts>>3&15+1, " digital inputs"),
		11: "auxiliary current input", 14: "analog expander of ±1 mA",
	} {
		if option != "" && r.Input(options1)>>bit&1 != 0 {
			id.Options = append(id.Options, option)
		}
	}
	if volts := [4]int{0, 20, 100, 300}[counts>>11&3]; volts != 0 {
		id.Options = append(id.Options, fmt.Sprint(volts, " V DC input"))
	}
	return id
}

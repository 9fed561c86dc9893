package em920

import (
	"slices"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// The registers that the full scales follow from.
const (
	ctSecondary  = 279 // an analog input
	ctPrimary    = 5
	i4CTPrimary  = 7
	voltageScale = 86
	currentScale = 87
)

var model = &satecdnp3.Model{
	Name: "EM920", Map: satecmap.EM920, IDs: []int{92000},

	FullScales:     fullScales,
	ScaleRegisters: slices.Concat(satecdnp3.Inputs(ctSecondary), satecdnp3.Settings(ctPrimary, i4CTPrimary, voltageScale, currentScale)),

	Identify:          func(r satecdnp3.Registers) meters.Identity { return satecdnp3.Identify(r, "transient coprocessor") },
	IdentityRegisters: satecdnp3.IdentityRegisters,
	ActivePort:        320,

	Ratings: satecdnp3.Ratings{CTPrimary: ctPrimary, CTSecondary: satecdnp3.Inputs(ctSecondary), NominalFrequency: 17},

	FirstRelay: 80, Relays: 7, FirstErase: 0, Counters: 8, MaxWrites: satecdnp3.FullMessage,
	DNPOptions: 64, MaxCurrentScale: 10, LogsEvents: true,
}

func fullScales(r satecdnp3.Registers, s *satecdnp3.Setup) {
	amperes, secondary := r.Setting(currentScale, 10, 200)/10, float64(r.Input(ctSecondary))
	s.FullScale[satecmap.Vmax] = r.Setting(voltageScale, 60, 828) * s.PTRatio
	s.FullScale[satecmap.Imax] = satecdnp3.Primary(amperes, r.Setting(ctPrimary, 1, 20000), secondary)
	s.FullScale[satecmap.I4max] = satecdnp3.Primary(amperes, r.Setting(i4CTPrimary, 1, 20000), secondary)
	s.SetPmax(2)
}

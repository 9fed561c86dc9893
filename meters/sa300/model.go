package sa300

import (
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// The registers that the full scales follow from. Each CT's secondary is in the
// register after its primary.
const (
	v4PTRatio    = satecdnp3.V4PTRatioRegister
	ctPrimary    = 5
	i4CTPrimary  = 7
	ixCTPrimary  = 9
	i4xCTPrimary = 11
	voltageScale = 86
	currentScale = 87
)

// extendedOverload is how far past its rating a wide-range current input reads.
const extendedOverload = 30

var model = &satecdnp3.Model{
	Name: "SA300", Map: satecmap.SA300, IDs: []int{310, 320, 330},

	FullScales: fullScales,
	ScaleRegisters: satecdnp3.Settings(v4PTRatio, ctPrimary, ctPrimary+1, i4CTPrimary, i4CTPrimary+1,
		ixCTPrimary, i4xCTPrimary, voltageScale, currentScale),

	Identify:          func(r satecdnp3.Registers) meters.Identity { return satecdnp3.Identify(r, "DSP") },
	IdentityRegisters: satecdnp3.IdentityRegisters,
	ActivePort:        320,

	Ratings: satecdnp3.Ratings{CTPrimary: ctPrimary, CTSecondary: satecdnp3.Settings(ctPrimary + 1), NominalFrequency: 17},

	FirstRelay: 0, Relays: 64, FirstErase: 64, Counters: 16, MaxWrites: satecdnp3.FullMessage,
	DNPOptions: 64, MaxCurrentScale: 20,
}

func fullScales(r satecdnp3.Registers, s *satecdnp3.Setup) {
	volts := r.Setting(voltageScale, 60, 828)
	s.V4PTRatio = r.Setting(v4PTRatio, 10, 65000) / 10
	s.FullScale[satecmap.Vmax], s.FullScale[satecmap.V4max] = volts*s.PTRatio, volts*s.V4PTRatio
	for limit, ct := range map[satecmap.Limit]int{satecmap.Imax: ctPrimary, satecmap.I4max: i4CTPrimary} {
		s.FullScale[limit] = satecdnp3.Primary(r.Setting(currentScale, 10, 200)/10, r.Setting(ct, 1, 10000), r.Setting(ct+1, 1, 5))
	}
	s.FullScale[satecmap.Ixmax] = extendedOverload * r.Setting(ixCTPrimary, 1, 10000)
	s.FullScale[satecmap.I4xmax] = extendedOverload * r.Setting(i4xCTPrimary, 1, 10000)
	s.SetPmax(2)
}

package satecsim

import (
	"sync"

	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// Model is a model as the simulator needs it. It shares only the point map with
// the meter's package.
type Model struct {
	points   func() *satecmap.Map
	identity map[uint16]int // analog inputs; the rest up to lastIdentity read 0
	settings func() settings

	firstIdentity, lastIdentity uint16
	ptRatios, ctPrimaries       []uint16 // registers
	options                     uint16   // the first register of the DNP options
	firstErase                  uint16
	firstInput                  int // binary input
	counters                    int
	bufferSize                  int // octets of events, for each type and class

	layouts sync.Map // by satecmap.Wiring
}

// The models.
var (
	PM296 = &Model{
		points: satecmap.PM296, settings: sync.OnceValue(pm296Settings),
		// 690 V inputs, 100 % over-range, 6 relays, 12 inputs, 2 analog outputs, auxiliary and 300 V DC inputs.
		identity:      map[uint16]int{1023: 3, 1024: 226, 1025: 0x0E52, 1026: 5 | 11<<3 | 1<<7 | 3<<11},
		firstIdentity: 1023, lastIdentity: 1027,
		ptRatios: []uint16{1}, ctPrimaries: []uint16{2, 7},
		options: 32, firstErase: 0, firstInput: 16, counters: 16, bufferSize: 612,
	}
	EM920 = &Model{
		points: satecmap.EM920, settings: sync.OnceValue(em920Settings),
		identity: map[uint16]int{
			256: 920001, 257: 92000, 266: 2805, 267: 3, 268: 2901, 269: 2, 270: 101, 271: 1,
			275: 480, 276: 125, 279: 5, 280: 200, 320: 0,
		},
		firstIdentity: 256, lastIdentity: 288,
		ptRatios: []uint16{1}, ctPrimaries: []uint16{5, 7},
		options: 64, firstErase: 0, firstInput: 16, counters: 8, bufferSize: 512,
	}
	SA300 = &Model{
		points: satecmap.SA300, settings: sync.OnceValue(sa300Settings),
		identity: map[uint16]int{
			256: 330001, 257: 330, 266: 1003, 267: 20, 268: 105, 269: 4, 270: 101, 271: 1,
			275: 690, 276: 120, 277: 690, 278: 120, 279: 5, 280: 400, 281: 5, 282: 400,
			283: 5, 284: 3000, 285: 5, 286: 3000, 287: 300, 288: 100, 320: 0,
		},
		firstIdentity: 256, lastIdentity: 288,
		ptRatios: []uint16{1, 3}, ctPrimaries: []uint16{5, 7, 9, 11},
		options: 64, firstErase: 64, firstInput: 64, counters: 16, bufferSize: 512,
	}
)
